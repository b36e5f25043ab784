#include "reservation/server.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "net/text.h"
#include "os/log.h"
#include "reservation/checks.h"
#include "reservation/notices.h"
#include "reservation/results.h"

namespace rwgate::reservation {
namespace {

using diameter::Fault;
using session::Trigger;

constexpr std::uint32_t kDefaultLifetime = 3600;
constexpr std::array kServed{diameter::kAa, diameter::Command::kSessionTermination};

const policy::Session kNoSession;
const Fault kUnknownSession{result::kUnknownSession, "no session has this Session-Id or Class"};

std::string new_class() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}{:08x}{:08x}", random(), random(), random(), random());
}

}  // namespace

Server::Server(const Interface& interface, const Settings& settings, session::Agent& agent,
               Reservations& reservations)
    : interface_(interface), settings_(settings), agent_(agent), reservations_(reservations) {
  agent.add(*this);
}

std::optional<diameter::Message> Server::on_request(const diameter::Message& request,
                                                    std::size_t peer, net::Instant now) {
  const diameter::Origin& self = agent_.settings().self;
  diameter::DuplicateCache& duplicates = agent_.duplicates();
  duplicates.forget_old(now);
  const auto key = diameter::DuplicateCache::key_of(request);
  if (const diameter::Reply* const earlier = duplicates.find(key)) {
    return make_answer(request, self, *earlier);
  }
  if (const auto fault = check_request(request, self, kServed)) {
    return make_answer(request, self, refusal_of(request, *fault));
  }
  const Outcome outcome = request.header().command == diameter::kAa
                              ? reserve(request, peer, now)
                              : terminate(request.avps(), find_dialog(request.avps()), now);
  if (outcome && !*outcome) {
    return std::nullopt;
  }
  diameter::Reply reply = outcome ? reply_to(request, result::kSuccess, **outcome)
                                  : refusal_of(request, outcome.error());
  diameter::Message answer = make_answer(request, self, reply);
  // What a full store has refused gets another chance.
  if (outcome || !agent_.sessions().trouble()) {
    duplicates.remember(key, std::move(reply), now);
  }
  return answer;
}

// A stateless request's Session-Id is arbitrary, and may even be another session's.
std::string_view Server::name_in(diameter::Avps avps) const {
  const auto handle = interface_.may_be_stateless ? avps.text(avp::kClass) : std::nullopt;
  return handle.value_or(avps.text(avp::kSessionId).value_or(""));
}

session::Dialog* Server::find_dialog(diameter::Avps avps) const {
  if (interface_.may_be_stateless && avps.find(avp::kClass)) {
    const std::array handle{std::string(name_in(avps))};
    return agent_.dialogs().by_class().find_exactly(id(), handle);
  }
  session::Dialog* const dialog = agent_.dialogs().find(id(), name_in(avps));
  return dialog != nullptr && !dialog->stateless ? dialog : nullptr;
}

Server::Outcome Server::terminate(diameter::Avps avps, session::Dialog* dialog, net::Instant now) {
  if (dialog != nullptr) {
    agent_.sessions().end(*dialog, std::nullopt, now);
    return "";
  }
  if (reservations_.end_of(id(), name_in(avps)) != Reservations::End::kTold) {
    return tl::unexpected(kUnknownSession);
  }
  reservations_.forget_end(id(), name_in(avps));
  return "";
}

Server::Outcome Server::reserve(const diameter::Message& message, std::size_t peer,
                                net::Instant now) {
  auto aar = decode_aar(message.avps(), interface_, settings_);
  if (!aar) {
    return tl::unexpected(std::move(aar.error()));
  }
  session::Dialog* const dialog = find_dialog(message.avps());
  if (aar->mode == Mode::kRelease) {
    return terminate(message.avps(), dialog, now);
  }
  Transaction transaction{message, dialog,
                          dialog != nullptr ? agent_.sessions().policy_of(*dialog) : kNoSession,
                          std::move(*aar), session::Terms::read(message.avps())};
  transaction.terms.peer = peer;
  return check_session(transaction).and_then([&] { return plan(transaction); }).and_then([&] {
    return carry_out(transaction, now);
  });
}

OrFault<void> Server::check_session(const Transaction& transaction) const {
  const diameter::Avps avps = transaction.message.avps();
  if (const auto limit = settings_.highest_priorities.find(transaction.terms.peer);
      limit != settings_.highest_priorities.end()) {
    if (auto allowed = check_priorities(transaction.aar, limit->second); !allowed) {
      return allowed;
    }
  }
  if (transaction.dialog != nullptr) {
    return check_later_aar(avps, transaction.aar, interface_, *transaction.dialog,
                           transaction.before);
  }
  if (reservations_.end_of(id(), name_in(avps))) {
    return tl::unexpected(Fault{result::kRefreshFailure, "the gateway has ended this session"});
  }
  if (interface_.may_be_stateless && avps.find(avp::kClass)) {
    return tl::unexpected(kUnknownSession);
  }
  if (agent_.dialogs().find(name_in(avps)) != nullptr) {
    return tl::unexpected(
        Fault{result::kUnableToComply, "another application's session has this Session-Id"});
  }
  return check_first_aar(avps, transaction.aar, interface_);
}

OrFault<void> Server::plan(Transaction& transaction) {
  Aar& aar = transaction.aar;
  if (interface_.mends_reversed_filters) {
    policy::Subscriber subscriber = transaction.before.scope.subscriber;
    policy::merge(subscriber.ipv4, aar.subscriber.ipv4);
    policy::merge(subscriber.ipv6, aar.subscriber.ipv6);
    const std::size_t mended = mend_reversed_filters(aar, subscriber);
    mended_filters_ += mended;
    if (mended > 0 && peers_that_reverse_.insert(transaction.terms.peer).second) {
      log::warning("{} puts the subscriber at the core end of its filters; turning them round",
                   net::quote(transaction.terms.sender.host));
    }
  }
  auto amendment = amend(transaction.before,
                         transaction.dialog != nullptr ? State::of(*transaction.dialog) : State{},
                         aar, interface_, settings_);
  if (!amendment) {
    return tl::unexpected(std::move(amendment.error()));
  }
  transaction.amendment = std::move(*amendment);
  plan_scope(transaction);
  plan_terms(transaction);
  if (!transaction.amendment.bound.empty() && !transaction.amendment.decision.role->enforces) {
    return tl::unexpected(Fault{result::kUnableToComply,
                                fmt::format("on {} the gateway only books, and binds nothing",
                                            interface_.application.title)});
  }
  const policy::LineNames& lines = agent_.table().settings().lines;
  if (aar.line && lines.refuses_unlisted && !lines.find({aar.line})) {
    return tl::unexpected(Fault{result::kAccessProfileFailure,
                                fmt::format("the gateway has no line {}", net::quote(*aar.line))});
  }
  return {};
}

void Server::plan_scope(Transaction& transaction) const {
  const Aar& aar = transaction.aar;
  policy::Decision& decision = transaction.amendment.decision;
  decision.subscriber = aar.subscriber;
  decision.qos.priority = aar.priority;
  decision.access.logical = aar.line;
  policy::Role role = transaction.before.scope.role;
  if (transaction.dialog == nullptr) {
    role = {.enforces = settings_.of(id()).enforces.value_or(interface_.enforces_by_default),
            .overbooks = !interface_.overbooks_on_request};
    const session::Dialog* const pulled =
        aar.line ? nullptr : agent_.dialogs().find_pulled(aar.subscriber, transaction.terms.user);
    if (pulled != nullptr) {
      decision.access = agent_.sessions().policy_of(*pulled).scope.access;
    }
  }
  role.overbooks = aar.overbooks.value_or(role.overbooks);
  decision.role = role;
}

void Server::plan_terms(Transaction& transaction) const {
  session::Terms& terms = transaction.terms;
  const bool is_new = transaction.dialog == nullptr;
  // Without the mode's code, a stateless release would read as a refresh.
  terms.stateless = is_new
                        ? terms.stateless && interface_.may_be_stateless && settings_.mode_avp_code
                        : transaction.dialog->stateless;
  terms.classes.clear();
  if (is_new && terms.stateless) {
    terms.classes = {new_class()};
  } else if (is_new) {
    terms.triggers = transaction.aar.subscriptions;
  }
  std::optional<std::uint32_t>& lifetime = transaction.amendment.state.lifetime;
  policy::merge(lifetime, terms.lifetime);
  if (interface_.is_always_soft || terms.stateless) {
    lifetime = lifetime.value_or(kDefaultLifetime);
  } else if (lifetime == session::kHardState) {
    lifetime.reset();
  }
  if (lifetime) {
    lifetime = std::min(*lifetime, static_cast<std::uint32_t>(settings_.longest_lifetime.count()));
  }
  terms.lifetime = lifetime.value_or(session::kHardState);
}

Server::Outcome Server::carry_out(Transaction& transaction, net::Instant now) {
  session::Sessions& sessions = agent_.sessions();
  const policy::Decision& decision = transaction.amendment.decision;
  session::Dialog*& dialog = transaction.dialog;
  const bool is_new = dialog == nullptr;
  if (sessions.trouble() && (is_new || !sessions.grants_nothing(*dialog, decision))) {
    return tl::unexpected(
        Fault{result_for_full_store(transaction.message), sessions.refusal_for_trouble().message});
  }
  if (sessions.awaits_capacity(transaction.message, dialog, decision, now)) {
    return std::optional<std::string>();
  }
  const session::Terms& terms = transaction.terms;
  const auto open = [&] {
    std::string name =
        terms.stateless ? sessions.new_id() : std::string(name_in(transaction.message.avps()));
    return sessions.open(id(), std::move(name), decision, terms, nullptr, now)
        .map([&](session::Dialog* opened) { dialog = opened; });
  };
  if (auto applied = is_new ? open() : sessions.modify(*dialog, decision, terms, now); !applied) {
    return tl::unexpected(fault_of(std::move(applied.error()), transaction.before, interface_));
  }
  keep_state(transaction, is_new, now);
  return grant_of(transaction, is_new);
}

void Server::keep_state(Transaction& transaction, bool is_new, net::Instant now) {
  session::Dialog& dialog = *transaction.dialog;
  State& state = transaction.amendment.state;
  if (const auto& line = agent_.sessions().policy_of(dialog).scope.access.logical;
      is_new || line != state.line) {
    reservations_.unindex(dialog, std::exchange(state.line, line));
    reservations_.index(dialog, line);
  }
  if (is_new) {
    dialog.service = std::make_unique<session::ServiceInfo>();
    state.bundle =
        interface_.bundles ? std::optional(bundles_.join(dialog, state.line)) : std::nullopt;
  }
  dialog.service->state = state.encode();
  policy::merge(dialog.service->af_application, transaction.aar.af_application);
  if (state.lifetime && dialog.triggers.has(Trigger::kEndOfLifetime)) {
    // Just before, since a grace of zero would otherwise let the expiry come first.
    const auto lifetime = std::chrono::seconds(*state.lifetime) - std::chrono::microseconds(1);
    agent_.dialogs().set_timer(dialog, session::Timer::kRefresh, now + lifetime);
  }
}

std::string Server::grant_of(const Transaction& transaction, bool is_new) const {
  const auto& [decision, state, bound] = transaction.amendment;
  const session::Terms& terms = transaction.terms;
  diameter::AvpWriter writer;
  if (terms.stateless || transaction.message.avps().find(avp::kAuthSessionState)) {
    writer.add(avp::kAuthSessionState, terms.stateless ? session::kNoStateMaintained : 0U);
  }
  for (const std::string& handle : terms.classes) {
    writer.add(avp::kClass, handle);
  }
  if (state.lifetime) {
    const auto grace = std::chrono::floor<std::chrono::seconds>(agent_.settings().grace);
    writer.add(avp::kAuthorizationLifetime, *state.lifetime);
    writer.add(avp::kAuthGracePeriod, static_cast<std::uint32_t>(grace.count()));
  }
  if (is_new && state.bundle) {
    writer.add(avp::kSessionBundleId, state.bundle->id);
  }
  if (interface_.echoes_priority) {
    writer.add(avp::kReservationPriority, transaction.aar.priority);
  }
  if (!bound.empty()) {
    session::encode_binding(
        writer, binding_of(transaction.aar, bound, agent_.sessions().policy_of(*transaction.dialog),
                           agent_.settings().swap_outputs));
  }
  return writer.octets();
}

diameter::Reply Server::reply_to(const diameter::Message& request, diameter::Result result,
                                 std::string_view avps) const {
  diameter::AvpWriter writer;
  if (request.header().command == diameter::kAa && !result.is_protocol_error()) {
    writer.add(avp::kAuthApplicationId, id());
  }
  writer.add_encoded(avps);
  return {result_on(interface_, result), writer.octets()};
}

diameter::Reply Server::refusal_of(const diameter::Message& request, const Fault& fault) const {
  diameter::AvpWriter writer;
  writer.add(avp::kErrorMessage, fault.message);
  fault.write_failed_avp(writer);
  diameter::Reply reply = reply_to(request, fault.result, writer.octets());
  log::warning("refused {} for session {} with {}: {}", request.name(),
               net::quote(request.avps().text(avp::kSessionId).value_or("")), reply.result.code,
               fault.message);
  return reply;
}

diameter::Message Server::refuse(const diameter::Message& request, diameter::Result result,
                                 std::string reason) const {
  return make_answer(request, agent_.settings().self,
                     refusal_of(request, {result, std::move(reason)}));
}

diameter::Result Server::result_for_full_store(const diameter::Message& request) const {
  return reservation::result_for_full_store(request, find_dialog(request.avps()) != nullptr);
}

std::vector<session::OwedRequest> Server::requests_for(const session::Dialog& dialog,
                                                       const session::Report& report,
                                                       session::OwedRequest request) const {
  const auto bundle = request.cause ? State::of(dialog).bundle : std::nullopt;
  // One that did not come back from the store has not been counted.
  const bool is_last = bundle && bundles_.size_of(*bundle) == (dialog.is_open ? 1 : 0);
  return notices_of(report, request, dialog, interface_,
                    is_last ? std::optional(bundle->id) : std::nullopt);
}

diameter::Message Server::compose(const session::Dialog& dialog,
                                  const session::OwedRequest& request,
                                  const session::Delivery& delivery) const {
  return compose_notice(dialog, request, delivery, agent_.settings().self);
}

void Server::on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) {
  if (timer == session::Timer::kRefresh) {
    agent_.sessions().report(dialog, {.events = session::Triggers(Trigger::kEndOfLifetime)}, now);
  }
}

void Server::on_restored(session::Dialog& dialog, net::Instant /*now*/) {
  const State state = State::of(dialog);
  reservations_.index(dialog, state.line);
  if (state.bundle) {
    bundles_.restore(*state.bundle);
  }
}

void Server::release(session::Dialog& dialog, net::Instant now) {
  agent_.sessions().end(dialog, session::TerminationCause::kAdministrative, now);
}

void Server::on_ended(session::Dialog& dialog, std::optional<session::TerminationCause> cause,
                      net::Instant now) {
  if (const State state = State::of(dialog);
      reservations_.unindex(dialog, state.line) && state.bundle) {
    bundles_.leave(*state.bundle);
  }
  if (cause) {
    using enum Reservations::End;
    reservations_.remember_end(dialog, dialog.stateless ? dialog.classes.at(0) : dialog.id,
                               is_told_of_end(dialog, interface_, *cause) ? kTold : kUntold, now);
  }
}

void Server::on_event(const session::FlowEvent& event, net::Instant now) {
  if (event.kind == Trigger::kDetachment) {
    reservations_.detach({event.subscriber}, now);
  }
}

}  // namespace rwgate::reservation
