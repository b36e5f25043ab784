#include "rw/push.h"

#include <fmt/core.h>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::rw {
namespace {

using diameter::RequestType;

const diameter::Fault kUnknownSession{result::kUnknownSession,
                                      "no session has this Session-Id or Class"};

diameter::Fault stale(const diameter::Message& message, std::uint32_t last) {
  return diameter::Fault::bad_value(*message.avps().find(avp::kPiRequestNumber),
                                    fmt::format("the session has already had number {}", last));
}

bool is_last_pir(const Request& request, const session::Dialog* dialog) {
  return dialog != nullptr && dialog->last_pir && request.number == dialog->last_pir->number &&
         request.type == dialog->last_pir->type;
}

}  // namespace

diameter::Fault Push::fault_for_trouble(const policy::Decision& decision) const {
  policy::Refusal refusal = sessions_.refusal_for_trouble();
  for (const policy::NamedDefinition& rule : decision.installs) {
    refusal.culprits.emplace(rule.name, refusal.cause);
  }
  return fault_of(std::move(refusal));
}

diameter::Message Push::refuse(const diameter::Message& message,
                               const diameter::Fault& fault) const {
  return diameter::make_answer(message, settings_.self,
                               refuse(message, find_dialog(message.avps()).get(), fault));
}

diameter::Message Push::handle(const diameter::Message& message, std::size_t peer,
                               net::Instant now) {
  duplicates_.forget_old(now);
  const diameter::DuplicateCache::Key key = diameter::DuplicateCache::key_of(message);
  if (const diameter::Reply* const earlier = duplicates_.find(key)) {
    return diameter::make_answer(message, settings_.self, *earlier);
  }
  std::shared_ptr<session::Dialog> dialog = find_dialog(message.avps());
  auto request = decode_request(message, settings_.self, settings_.assigned);
  if (!request) {
    // A repeat would be just as faulty, so there is nothing to remember.
    return refuse(message, request.error());
  }
  if (sessions_.trouble() && request->type != RequestType::kTermination &&
      !is_last_pir(*request, dialog.get())) {
    return refuse(message, fault_for_trouble(request->decision));
  }
  request->terms.peer = peer;
  diameter::Reply reply = reply_to(message, *request, std::move(dialog), now);
  diameter::Message answer = diameter::make_answer(message, settings_.self, reply);
  duplicates_.remember(key, std::move(reply), now);
  return answer;
}

diameter::Reply Push::reply_to(const diameter::Message& message, const Request& request,
                               std::shared_ptr<session::Dialog> dialog, net::Instant now) {
  if (dialog && dialog->last_pir && request.number) {
    const session::LastPir& last = *dialog->last_pir;
    if (*request.number < last.number) {
      return refuse(message, dialog.get(), stale(message, last.number));
    }
    if (is_last_pir(request, dialog.get())) {
      return last.reply;
    }
  }
  OrFault outcome = execute(request, dialog, now);
  diameter::Reply reply =
      outcome ? std::move(*outcome) : refuse(message, dialog.get(), outcome.error());
  if (dialog && request.number) {
    dialog->last_pir = {*request.number, request.type, reply};
    dialogs_.touch(*dialog);
  }
  return reply;
}

// A stateless request's Session-Id is arbitrary, and may even be another session's.
std::shared_ptr<session::Dialog> Push::find_dialog(diameter::Avps avps) const {
  const auto value = avps.text(avp::kClass);
  const bool is_stateless = avps.number(avp::kAuthSessionState) == session::kNoStateMaintained;
  session::Dialog* dialog =
      is_stateless ? nullptr : dialogs_.find(avps.text(avp::kSessionId).value_or(""));
  const bool owns_class =
      dialog != nullptr && !dialog->classes.empty() && dialog->classes.front() == value;
  if (session::Dialog* const by_class =
          value && !owns_class ? dialogs_.find_by_class(*value) : nullptr) {
    dialog = by_class;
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
    applied = sessions_.open(std::move(id), request.decision, request.terms, nullptr, now)
                  .map([&](session::Dialog* opened) { dialog = opened->shared_from_this(); });
  }
  return applied.map([&] { return conclude(request, *dialog, now); }).map_error(fault_of);
}

Push::OrFault Push::terminate(const Request& request, session::Dialog* dialog, net::Instant now) {
  const std::string_view name =
      request.terms.classes.empty() ? request.session_id : request.terms.classes.front();
  const auto key = diameter::DuplicateCache::key_of_termination(name, request.number.value_or(0));
  if (dialog != nullptr) {
    sessions_.end(*dialog, std::nullopt, now);
    if (request.number) {
      duplicates_.remember(key, {}, now);
    }
  } else if (!request.number || duplicates_.find(key) == nullptr) {
    return tl::unexpected(kUnknownSession);
  }
  return diameter::Reply{};
}

diameter::Reply Push::conclude(const Request& request, session::Dialog& dialog, net::Instant now) {
  diameter::AvpWriter writer;
  const policy::Decision& decision = request.decision;
  if (request.type == RequestType::kInitial || !decision.installs.empty() ||
      !decision.activations.empty() || !decision.group_activations.empty()) {
    ChargingCorrelation{settings_.charging_address, dialog.charging_id}.write(writer);
  }
  for (const Binding& binding : sessions_.bindings_of(dialog, decision)) {
    encode_binding(writer, binding);
  }
  if (request.terms.synchronize) {
    const session::Triggers flag(session::Trigger::kSynchronization);
    flag.write(writer);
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
