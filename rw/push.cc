#include "rw/push.h"

#include <fmt/core.h>

#include "net/text.h"
#include "os/log.h"
#include "rw/refusals.h"
#include "rw/terms_codec.h"

namespace rwgate::rw {
namespace {

using diameter::RequestType;

const diameter::Fault kUnknownSession{
    result::kUnknownSession, "no session has this Session-Id, and no one session these Classes"};

diameter::Fault stale(const diameter::Message& message, std::uint32_t last) {
  return diameter::Fault::bad_value(*message.avps().find(avp::kPiRequestNumber),
                                    fmt::format("the session has already had number {}", last));
}

bool repeats_last_pir(const diameter::Message& message, const Request& request,
                      const session::Dialog* dialog) {
  return dialog != nullptr && dialog->last_request &&
         request.number == dialog->last_request->number &&
         session::LastRequest::digest_of(message) == dialog->last_request->digest;
}

// These two remember that a terminating PIR has ended a session, by either of its names.
diameter::DuplicateCache::Key key_of_end(std::string_view session_id, std::uint32_t number) {
  return diameter::DuplicateCache::key_of_termination(
      diameter::encode_avp(avp::kSessionId, session_id), number);
}

diameter::DuplicateCache::Key key_of_end(std::span<const std::string> classes,
                                         std::uint32_t number) {
  diameter::AvpWriter name;
  for (const std::string& value : classes) {
    name.add(avp::kClass, value);
  }
  return diameter::DuplicateCache::key_of_termination(name.octets(), number);
}

}  // namespace

diameter::Fault Push::fault_for_trouble(const policy::Decision& decision) const {
  policy::Refusal refusal = sessions_.refusal_for_trouble();
  for (const policy::NamedDefinition& rule : decision.installs) {
    refusal.culprits.emplace(rule.name, refusal.cause);
  }
  return fault_of(std::move(refusal));
}

bool Push::needs_room(const Request& request, const session::Dialog* dialog) const {
  if (dialog == nullptr) {
    return request.type == RequestType::kInitial;
  }
  return request.asks_for_ccr || !sessions_.grants_nothing(*dialog, request.decision);
}

diameter::Message Push::refuse(const diameter::Message& message,
                               const diameter::Fault& fault) const {
  return diameter::make_answer(message, settings_.self,
                               refuse(message, find_dialog(message).get(), fault));
}

std::optional<diameter::Message> Push::handle(const diameter::Message& message, std::size_t peer,
                                              net::Instant now) {
  duplicates_.forget_old(now);
  const diameter::DuplicateCache::Key key = diameter::DuplicateCache::key_of(message);
  if (const diameter::Reply* const earlier = duplicates_.find(key)) {
    return diameter::make_answer(message, settings_.self, *earlier);
  }
  std::shared_ptr<session::Dialog> dialog = find_dialog(message);
  auto request = decode_request(message, settings_.self,
                                {.assigned = settings_.assigned,
                                 .predefined = &sessions_.catalogue(),
                                 .subscriber = dialog ? dialog->subscriber : policy::Subscriber{}});
  if (!request) {
    // A repeat would be just as faulty, so there is nothing to remember.
    return refuse(message, request.error());
  }
  if (sessions_.trouble() && needs_room(*request, dialog.get()) &&
      !repeats_last_pir(message, *request, dialog.get())) {
    return refuse(message, fault_for_trouble(request->decision));
  }
  request->terms.peer = peer;
  const bool opens = !dialog && request->type == RequestType::kInitial;
  if (opens) {
    request->decision.role = settings_.role_for(peer);
  }
  if ((dialog || opens) &&
      sessions_.awaits_capacity(message, dialog.get(), request->decision, now)) {
    return std::nullopt;
  }
  diameter::Reply reply = reply_to(message, *request, std::move(dialog), now);
  diameter::Message answer = diameter::make_answer(message, settings_.self, reply);
  duplicates_.remember(key, std::move(reply), now);
  return answer;
}

diameter::Reply Push::reply_to(const diameter::Message& message, const Request& request,
                               std::shared_ptr<session::Dialog> dialog, net::Instant now) {
  if (dialog && dialog->last_request && request.number) {
    const session::LastRequest& last = *dialog->last_request;
    if (*request.number < last.number) {
      return refuse(message, dialog.get(), stale(message, last.number));
    }
    if (repeats_last_pir(message, request, dialog.get())) {
      return last.reply;
    }
  }
  OrFault outcome = execute(request, dialog, now);
  diameter::Reply reply =
      outcome ? std::move(*outcome) : refuse(message, dialog.get(), outcome.error());
  if (dialog && request.number) {
    dialog->last_request = {*request.number, session::LastRequest::digest_of(message), reply};
    dialogs_.touch(*dialog);
  }
  return reply;
}

std::shared_ptr<session::Dialog> Push::find_dialog(const diameter::Message& message) const {
  const diameter::Avps avps = message.avps();
  const auto state = avps.number(avp::kAuthSessionState);
  const auto type = message.header().command == diameter::kPolicyInstall
                        ? avps.number(avp::kPiRequestType)
                        : std::nullopt;
  const bool is_initial = type == static_cast<std::uint32_t>(RequestType::kInitial);
  const std::string_view id = avps.text(avp::kSessionId).value_or("");
  session::Dialog* dialog = dialogs_.find(diameter::kRwApplication, id);
  // A stateless request's Session-Id is arbitrary, and may even be another session's.
  if (state == session::kNoStateMaintained && !sessions_.is_own_id(id)) {
    dialog = nullptr;
  }
  // Only the initial PIR must say that its session is stateless (7.2.3).
  const bool may_be_stateless = state ? state == session::kNoStateMaintained : type && !is_initial;
  const auto repeats_an_end = [&] {
    return !state && duplicates_.find(
                         key_of_end(id, avps.number(avp::kPiRequestNumber).value_or(0))) != nullptr;
  };
  if (dialog == nullptr && may_be_stateless && avps.find(avp::kClass) && !repeats_an_end()) {
    const std::vector<std::string> classes = session::Terms::read(avps).classes;
    dialog = is_initial ? dialogs_.by_class().find_exactly(diameter::kRwApplication, classes)
                        : dialogs_.by_class().find(diameter::kRwApplication, classes);
  }
  return dialog == nullptr ? nullptr : dialog->shared_from_this();
}

Push::OrFault Push::execute(const Request& request, std::shared_ptr<session::Dialog>& dialog,
                            net::Instant now) {
  if (request.type == RequestType::kTermination) {
    return terminate(request, dialog.get(), now);
  }
  if (!dialog && request.type != RequestType::kInitial) {
    return tl::unexpected(kUnknownSession);
  }
  policy::OrRefusal<void> applied;
  if (dialog) {
    applied = sessions_.modify(*dialog, request.decision, request.terms, now);
  } else {
    std::string id = request.terms.stateless ? sessions_.new_id() : std::string(request.session_id);
    if (dialogs_.find(id) != nullptr) {
      return tl::unexpected(diameter::Fault{result::kUnableToComply,
                                            "another application's session has this Session-Id"});
    }
    applied = sessions_
                  .open(diameter::kRwApplication, std::move(id), request.decision, request.terms,
                        nullptr, now)
                  .map([&](session::Dialog* opened) { dialog = opened->shared_from_this(); });
  }
  return applied.map([&] { return conclude(request, *dialog, now); }).map_error(fault_of);
}

Push::OrFault Push::terminate(const Request& request, session::Dialog* dialog, net::Instant now) {
  const auto by_id = key_of_end(request.session_id, request.number.value_or(0));
  const auto by_class = key_of_end(request.terms.classes, request.number.value_or(0));
  if (dialog != nullptr) {
    if (request.number) {
      duplicates_.remember(dialog->id == request.session_id ? by_id : by_class, {}, now);
    }
    sessions_.end(*dialog, std::nullopt, now);
    return diameter::Reply{};
  }
  // A stateless request's Session-Id says nothing, unless it is one of ours.
  const bool id_counts = !request.terms.stateless || sessions_.is_own_id(request.session_id);
  if (request.number && ((id_counts && duplicates_.find(by_id) != nullptr) ||
                         duplicates_.find(by_class) != nullptr)) {
    return diameter::Reply{};
  }
  return tl::unexpected(kUnknownSession);
}

diameter::Reply Push::conclude(const Request& request, session::Dialog& dialog, net::Instant now) {
  diameter::AvpWriter writer;
  const policy::Decision& decision = request.decision;
  if (request.type == RequestType::kInitial || !decision.installs.empty() ||
      !decision.activations.empty() || !decision.group_activations.empty()) {
    pcc::ChargingCorrelation{settings_.charging_address, dialog.charging_id}.write(writer);
  }
  for (const session::Binding& binding : sessions_.bindings_of(dialog, decision)) {
    encode_binding(writer, binding);
  }
  if (request.terms.synchronize) {
    const session::Triggers flag(session::Trigger::kSynchronization);
    encode_triggers(writer, flag);
    sessions_.report_all_rules(dialog, flag, now);
  } else if (request.asks_for_ccr) {
    sessions_.report(dialog, {}, now);
  }
  return {result::kSuccess, writer.octets()};
}

diameter::Reply Push::refuse(const diameter::Message& message, const session::Dialog* dialog,
                             const diameter::Fault& fault) const {
  log::warning("refused {} for session {} with {}: {}", message.name(),
               net::quote(message.avps().text(avp::kSessionId).value_or("")), fault.result.code,
               fault.message);
  const policy::Session* const session =
      dialog == nullptr ? nullptr : &sessions_.policy_of(*dialog);
  return refusal_of(message, fault, session, sessions_.status_of_installed());
}

}  // namespace rwgate::rw
