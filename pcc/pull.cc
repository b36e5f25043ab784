#include "pcc/pull.h"

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"
#include "os/log.h"
#include "pcc/client.h"
#include "pcc/codes.h"
#include "pcc/subscriber_reports.h"

namespace rwgate::pcc {
namespace {

namespace avp = diameter::avp;
using Kind = session::Outcome::Kind;
using Phase = session::PullState::Phase;

constexpr auto kLogout = TerminationCause::kLogout;
constexpr int kIdleChecks = 4;  // In each idle timeout.

constexpr diameter::Result kAuthorizationRejected{5003};
constexpr diameter::Result kUserUnknown{5030};

policy::Filter flow_of(const policy::UnmatchedFlow& unmatched) {
  policy::Filter flow{{.uplink = true},
                      unmatched.protocol,
                      {net::Prefix(unmatched.source)},
                      {net::Prefix(unmatched.destination)}};
  if (net::carries_ports(unmatched.protocol)) {
    flow.access.ports = {{unmatched.source_port, unmatched.source_port}};
    flow.core.ports = {{unmatched.destination_port, unmatched.destination_port}};
  }
  return flow;
}

policy::Decision scope_of(const Attachment& attachment) {
  const diameter::Avps avps = attachment.attributes.avps();
  return {.subscriber = attachment.subscriber,
          .access = {std::optional<std::string>(avps.text(avp::kLogicalAccessId)),
                     std::optional<std::string>(avps.text(avp::kPhysicalAccessId))}};
}

// An address inside the session's prefix only names the session; it does not narrow it.
policy::Decision scope_of_change(const session::Dialog& dialog, const Attachment& attachment) {
  policy::Decision scope = scope_of(attachment);
  const auto& own = dialog.subscriber.ipv6;
  auto& given = scope.subscriber.ipv6;
  if (own && given && own->contains(given->first()) && own->contains(given->last())) {
    given.reset();
  }
  return scope;
}

// Empty if the outcome is that of the dialog's last CCR.
std::optional<Kind> outcome_at_once(const session::Dialog& dialog, bool has_sent_ccr) {
  const Phase phase = dialog.pull ? dialog.pull->phase : Phase::kGranted;
  if (!dialog.is_open) {
    return Kind::kEnded;
  }
  if (phase == Phase::kFallback) {
    return Kind::kFallback;
  }
  if (phase == Phase::kGranted && !has_sent_ccr) {
    return Kind::kUnreported;
  }
  return std::nullopt;
}

}  // namespace

session::Dialog* Pull::find_by_address(const net::Address& address) const {
  session::Dialog* found = nullptr;
  for (const Client* const client : clients_) {
    session::Dialog* const dialog = dialogs_.find_by_address(client->id(), address);
    if (dialog != nullptr && (found == nullptr || !found->pull)) {
      found = dialog;
    }
  }
  return found;
}

Client* Pull::client_of(const session::Dialog& dialog) const {
  const auto found = std::ranges::find(clients_, dialog.application, &Client::id);
  return found == clients_.end() ? nullptr : *found;
}

// That of the peer which the initial CCR would go to: an open one, and the configured destination
// before the others.
std::uint32_t Pull::application_to_ask() const {
  std::uint32_t chosen = clients_.front()->id();
  int best = 0;
  for (const diameter::PeerStatus& peer : peers_.status()) {
    const auto client = std::ranges::find_if(
        clients_, [&](const Client* each) { return peer.is_configured_for(each->id()); });
    if (client == clients_.end()) {
      continue;
    }
    const bool is_destination =
        net::equal_ignoring_case(peer.party.host, settings_.ccr.destination.host);
    const int merit = 1 + (is_destination ? 1 : 0) + (peer.carries((*client)->id()) ? 2 : 0);
    if (merit > best) {
      best = merit;
      chosen = (*client)->id();
    }
  }
  return chosen;
}

void Pull::on_unmatched_flow(const policy::UnmatchedFlow& unmatched, net::Instant now) {
  if (find_by_address(unmatched.source) != nullptr || !may_start(unmatched.subscriber, now)) {
    return;
  }
  Attachment attachment{.flows = {flow_of(unmatched)}};
  const bool is_ipv4 = unmatched.source.family == net::Family::kIpv4;
  (is_ipv4 ? attachment.subscriber.ipv4 : attachment.subscriber.ipv6) = unmatched.subscriber;
  if (const auto started = start(attachment, settings_.pull.idle_timeout, {}, now); !started) {
    log::warning("no session for {}: {}", to_string(unmatched.subscriber), started.error());
  }
}

void Pull::forget_old_hold_downs(net::Instant now) {
  for (; !hold_down_ends_.empty() && hold_down_ends_.front().second <= now;
       hold_down_ends_.pop_front()) {
    held_down_.erase(hold_down_ends_.front().first);
  }
}

bool Pull::may_start(const net::Prefix& subscriber, net::Instant now) {
  forget_old_hold_downs(now);
  // Each start uses up its share of a second, and a second's worth may be owed.
  const net::Instant::duration second = std::chrono::seconds(1);
  const net::Instant paid_until =
      std::max(starts_paid_until_, now) + second / settings_.pull.sessions_per_second;
  if (held_down_.contains(subscriber) || paid_until > now + second) {
    return false;
  }
  starts_paid_until_ = paid_until;
  return true;
}

Pull::OrError Pull::attach(const Attachment& attachment, const session::Waiter& waiter,
                           net::Instant now) {
  if (!attachment.subscriber.is_known() || attachment.id || !attachment.ended_rules.empty()) {
    return tl::unexpected<std::string>(
        "attach needs an address, and takes neither an id nor rules to end");
  }
  const auto user = attachment.attributes.avps().text(avp::kUserName);
  for (const auto& dialog : pull_sessions_of(attachment.subscriber)) {
    const auto known_user = dialog->pull->attributes.avps().text(avp::kUserName);
    if (user && known_user && user != known_user) {
      // The address has a new owner, who must not inherit the policy.
      depart(*dialog, kLogout, now);
      continue;
    }
    dialog->pull->idle_timeout = settings_.pull.attached_idle_timeout;
    dialog->pull->last_active = now;
    check_idle(*dialog, now);
    return change(*dialog, attachment, waiter, now);
  }
  return start(attachment, settings_.pull.attached_idle_timeout, {waiter}, now)
      .map([](session::Dialog* /*started*/) {});
}

std::vector<std::shared_ptr<session::Dialog>> Pull::pull_sessions_of(
    const policy::Subscriber& subscriber) const {
  std::vector<std::shared_ptr<session::Dialog>> found;
  for (const net::Family family : net::kFamilies) {
    const auto& prefix = subscriber.of(family);
    session::Dialog* const owner = prefix ? find_by_address(prefix->first()) : nullptr;
    if (owner != nullptr && owner->pull && (found.empty() || found.front().get() != owner)) {
      found.push_back(owner->shared_from_this());
    }
  }
  return found;
}

void Pull::leave(session::Dialog& dialog, TerminationCause cause, net::Instant now) {
  sessions_.end(dialog, cause, now, report_of_departure(dialog));
}

void Pull::depart(session::Dialog& dialog, TerminationCause cause, net::Instant now) {
  const policy::Subscriber subscriber = dialog.subscriber;
  leave(dialog, cause, now);
  sessions_.announce_detachment(subscriber, now);
}

tl::expected<session::Dialog*, std::string> Pull::start(
    const Attachment& attachment, std::optional<session::Duration> idle_timeout,
    std::vector<session::Waiter> waiters, net::Instant now) {
  auto state =
      std::make_unique<session::PullState>(session::PullState{.attributes = attachment.attributes,
                                                              .requested_flows = attachment.flows,
                                                              .requested_qos = attachment.qos,
                                                              .idle_timeout = idle_timeout,
                                                              .last_active = now});
  const auto dialog = sessions_.open(application_to_ask(), sessions_.new_id(), scope_of(attachment),
                                     {}, std::move(state), now);
  if (!dialog) {
    return tl::unexpected(dialog.error().message);
  }
  ask(**dialog, std::move(waiters), now);
  check_idle(**dialog, now);
  return *dialog;
}

// No server knows the session yet, so it is free to go to one of the other kind.
void Pull::ask_again(session::Dialog& dialog, net::Instant now) {
  if (!dialog.pdpe && !request_queue_.owes(dialog)) {
    dialogs_.set_application(dialog, application_to_ask());
  }
  ask(dialog, {}, now);
}

void Pull::ask(session::Dialog& dialog, std::vector<session::Waiter> waiters, net::Instant now) {
  request_queue_.send(dialog,
                      {.type = diameter::RequestType::kInitial, .waiters = std::move(waiters)},
                      report_of_arrival(dialog), now);
}

tl::expected<session::Dialog*, std::string> Pull::find(const Attachment& attachment) const {
  session::Dialog* dialog = attachment.id ? dialogs_.find(*attachment.id) : nullptr;
  for (const net::Family family : net::kFamilies) {
    const auto& prefix = attachment.subscriber.of(family);
    if (prefix && !attachment.id && (dialog == nullptr || !dialog->pull)) {
      session::Dialog* const owner = find_by_address(prefix->first());
      dialog = owner != nullptr ? owner : dialog;
    }
  }
  if (dialog == nullptr || client_of(*dialog) == nullptr) {
    return tl::unexpected<std::string>("no session has that id or address");
  }
  return dialog;
}

Pull::OrError Pull::modify(const Attachment& attachment, const session::Waiter& waiter,
                           net::Instant now) {
  return find(attachment).and_then([&](session::Dialog* dialog) {
    return change(*dialog, attachment, waiter, now);
  });
}

Pull::OrError Pull::change(session::Dialog& dialog, const Attachment& attachment,
                           const session::Waiter& waiter, net::Instant now) {
  const auto keep_alive = dialog.shared_from_this();
  if (sessions_.trouble() && attachment.ended_rules.empty()) {
    return tl::unexpected(sessions_.refusal_for_trouble().message);
  }
  for (const std::string& name : attachment.ended_rules) {
    if (sessions_.policy_of(dialog).find(name) == nullptr) {
      return tl::unexpected(fmt::format("the session has no rule {}", net::quote(name)));
    }
  }
  const policy::Decision scope = scope_of_change(dialog, attachment);
  // Each IP version's first packet may have started a session of its own.
  for (const auto& other : pull_sessions_of(attachment.subscriber)) {
    if (dialog.pull && other != keep_alive) {
      leave(*other, kLogout, now);
    }
  }
  const policy::Subscriber before = dialog.subscriber;
  if (const auto moved = sessions_.modify(dialog, scope, {}, now); !moved) {
    return tl::unexpected(moved.error().message);
  }
  auto news = report_of_change(dialog, sessions_.policy_of(dialog), attachment);
  if (dialog.subscriber != before) {
    (news ? *news : news.emplace()).events.add(session::Trigger::kAddressAllocation);
  }
  if (dialog.pull) {
    dialogs_.merge_attributes(dialog, attachment.attributes);
    merge(dialog.pull->requested_qos, attachment.qos);
  }

  const bool reported = news && sessions_.report(dialog, std::move(*news), now);
  if (!attachment.ended_rules.empty()) {
    sessions_.end_rules(dialog, attachment.ended_rules, now);
  }
  if (const auto kind = outcome_at_once(dialog, reported || !attachment.ended_rules.empty())) {
    waiter({*kind, dialog.id});
  } else if (!request_queue_.wait_for_last(dialog, waiter, now)) {
    waiter({Kind::kUnanswered, dialog.id});
  }
  return {};
}

Pull::OrError Pull::detach(const Attachment& attachment, const session::Waiter& waiter,
                           net::Instant now) {
  const auto found = find(attachment);
  // A subscriber may have nothing but reservations.
  if (const auto others = dialogs_.all_of(attachment.subscriber); !found && !attachment.id) {
    sessions_.announce_detachment(attachment.subscriber, now);
    if (const auto ended = std::ranges::find(others, false, &session::Dialog::is_open);
        ended != others.end()) {
      waiter({Kind::kEnded, (*ended)->id});
      return {};
    }
  }
  return found.map([&](session::Dialog* dialog) {
    const session::Outcome outcome{Kind::kEnded, dialog->id};
    depart(*dialog, kLogout, now);
    for (const auto& other : pull_sessions_of(attachment.subscriber)) {
      depart(*other, kLogout, now);
    }
    waiter(outcome);
  });
}

void Pull::check_idle(session::Dialog& dialog, net::Instant now) {
  session::PullState& pull = *dialog.pull;
  if (const std::uint64_t packets = sessions_.packets_passed(dialog);
      packets != pull.packets_seen) {
    pull.packets_seen = packets;
    pull.last_active = now;
  }
  if (pull.idle_timeout && now - pull.last_active >= *pull.idle_timeout) {
    leave(dialog, TerminationCause::kSessionTimeout, now);
  } else {
    dialogs_.set_timer(
        dialog, session::Timer::kIdle,
        pull.idle_timeout ? now + *pull.idle_timeout / kIdleChecks : session::kNever);
  }
}

Kind Pull::on_finished(const session::FinishedRequest& finished, net::Instant now) {
  session::Dialog& dialog = *finished.dialog;
  const bool is_initial = finished.request.opens_session();
  const auto result = finished.answer ? std::optional(finished.answer->result()) : std::nullopt;
  Kind kind = Kind::kUnanswered;
  if (result) {
    kind = result->is_success() ? Kind::kGranted : Kind::kRefused;
  }
  if (is_initial && kind == Kind::kGranted) {
    // Whatever becomes of the answer, its sender must hear of the session's end.
    sessions_.set_owner(dialog,
                        {session::Terms::read(finished.answer->avps()).sender, finished.peer});
  }
  if (!dialog.is_open) {
    return kind == Kind::kGranted ? Kind::kEnded : kind;
  }
  if (kind == Kind::kGranted) {
    kind = take_answer(dialog, finished, now);
  } else if (result) {
    take_refusal(dialog, finished.request, *result, now);
  } else if (is_initial) {
    kind = take_silence(dialog, now);
  }
  if (kind != Kind::kGranted) {
    refresh_again(dialog, now);
  }
  return kind;
}

Kind Pull::take_answer(session::Dialog& dialog, const session::FinishedRequest& finished,
                       net::Instant now) {
  const bool is_initial = finished.request.opens_session();
  const Phase phase_before = dialog.pull ? dialog.pull->phase : Phase::kGranted;
  policy::Decision decision;
  if (phase_before == Phase::kFallback) {
    decision.group_removals = sessions_.policy_of(dialog).groups;
  }
  if (is_initial) {
    decision.role = settings_.role_for(finished.peer);
    dialog.pull->phase = Phase::kGranted;  // So that what the decision causes is reported.
  }
  auto news = client_of(dialog)->apply_answer(dialog, finished, std::move(decision), now);
  if (!news) {
    log::warning("cannot use a CCA for session {}: {}", net::quote(dialog.id), news.error());
    if (is_initial) {
      dialog.pull->phase = phase_before;
    }
    return take_unusable(dialog, is_initial, now);
  }
  if (!dialog.is_open) {
    return Kind::kEnded;
  }
  if (is_initial) {
    dialog.pull->requested_flows = {};
  }
  if (!news->rules.empty() || !news->bindings.empty()) {
    sessions_.report(dialog, std::move(*news), now, {.is_consequence = true});
  }
  return Kind::kGranted;
}

// An answer that we cannot use changes nothing in a session that stands, if only on its fallback.
Kind Pull::take_unusable(session::Dialog& dialog, bool is_initial, net::Instant now) {
  if (is_initial && dialog.pull->phase == Phase::kFallback) {
    return take_silence(dialog, now);
  }
  if (is_initial) {
    turn_away(dialog, TerminationCause::kBadAnswer, now);
  }
  return Kind::kRefused;
}

void Pull::take_refusal(session::Dialog& dialog, const session::OwedRequest& request,
                        diameter::Result result, net::Instant now) {
  log::warning("the server refused a CCR for session {} with {}", net::quote(dialog.id),
               result.code);
  const bool is_initial = request.opens_session();
  const bool is_verdict = result.code != 0 && !result.is_protocol_error();
  if (is_initial && !is_verdict && dialog.pull->phase == Phase::kFallback) {
    take_silence(dialog, now);
  } else if (result == diameter::result::kUnknownSession && !is_initial &&
             client_of(dialog)->replaces_forgotten_sessions()) {
    replace(dialog, now);
  } else if (is_initial || result == diameter::result::kUnknownSession ||
             (dialog.pull && (result == kAuthorizationRejected || result == kUserUnknown))) {
    turn_away(dialog, std::nullopt, now);
  }
}

// A refresh that came to nothing is made again when half of the time that is left has passed.
void Pull::refresh_again(session::Dialog& dialog, net::Instant now) {
  const net::Instant expiry = dialog.due(session::Timer::kExpiry);
  if (dialog.is_open && dialog.pull && expiry != session::kNever &&
      dialog.due(session::Timer::kRefresh) == session::kNever) {
    const net::Instant::duration shortest = std::chrono::seconds(1);
    dialogs_.set_timer(dialog, session::Timer::kRefresh,
                       now + std::max((expiry - now) / 2, shortest));
  }
}

Kind Pull::take_silence(session::Dialog& dialog, net::Instant now) {
  const auto& group = settings_.pull.fallback_group;
  const bool stands = std::exchange(dialog.pull->phase, Phase::kFallback) == Phase::kFallback;
  request_queue_.cancel_all(dialog);
  if (!stands && (!group || !sessions_.modify(dialog, {.group_activations = {*group}}, {}, now))) {
    turn_away(dialog, std::nullopt, now);
    return Kind::kUnanswered;
  }
  dialogs_.set_timer(dialog, session::Timer::kRetry, now + settings_.pull.hold_down);
  return Kind::kFallback;
}

void Pull::replace(session::Dialog& forgotten, net::Instant now) {
  const session::PullState& known = *forgotten.pull;
  // A server that forgets each session at once must not keep us going in circles. The old one
  // stands until the server is asked about it again.
  if (now < known.replaceable_from || !can_store()) {
    return dialogs_.set_timer(
        forgotten, session::Timer::kRefresh,
        std::min(forgotten.due(session::Timer::kRefresh), now + settings_.pull.hold_down));
  }
  const Attachment attachment{.subscriber = forgotten.subscriber,
                              .attributes = known.attributes,
                              .qos = known.requested_qos};
  const net::Instant end_of_lease = forgotten.due(session::Timer::kLease);
  sessions_.end(forgotten, std::nullopt, now);
  if (const auto started = start(attachment, known.idle_timeout, {}, now)) {
    log::info("session {} replaces {}", net::quote((*started)->id), net::quote(forgotten.id));
    (*started)->pull->replaceable_from = now + settings_.pull.hold_down;
    (*started)->pull->lessee = known.lessee;
    dialogs_.set_timer(**started, session::Timer::kLease, end_of_lease);
  } else {
    log::warning("no session in place of {}: {}", net::quote(forgotten.id), started.error());
  }
}

void Pull::turn_away(session::Dialog& dialog, std::optional<TerminationCause> cause,
                     net::Instant now) {
  for (const net::Family family : net::kFamilies) {
    const auto& prefix = dialog.subscriber.of(family);
    if (dialog.pull && prefix && held_down_.insert(*prefix).second) {
      hold_down_ends_.emplace_back(*prefix, now + settings_.pull.hold_down);
    }
  }
  forget_old_hold_downs(now);
  sessions_.end(dialog, cause, now);
}

}  // namespace rwgate::pcc
