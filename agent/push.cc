#include "agent/push.h"

#include <fmt/core.h>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::agent {
namespace {

using rw::RequestType;

const rw::Fault kUnknownSession{rw::result::kUnknownSession,
                                "no session has this Session-Id or Class"};

rw::Fault stale(const rw::Message& message, std::uint32_t last) {
  return rw::Fault::bad_value(*message.avps().find(rw::avp::kPiRequestNumber),
                              fmt::format("the session has already had number {}", last));
}

bool is_last_pir(const rw::Request& request, const Dialog* dialog) {
  return dialog != nullptr && dialog->last_pir && request.number == dialog->last_pir->number &&
         request.type == dialog->last_pir->type;
}

}  // namespace

rw::Fault Push::fault_for_trouble(const policy::Decision& decision) const {
  policy::Refusal refusal = sessions_.refusal_for_trouble();
  for (const policy::NamedDefinition& rule : decision.installs) {
    refusal.culprits.emplace(rule.name, refusal.cause);
  }
  return rw::Fault::of(std::move(refusal));
}

rw::Message Push::refuse(const rw::Message& message, const rw::Fault& fault) const {
  return rw::make_answer(message, settings_.self,
                         refuse(message, find_dialog(message.avps()).get(), fault));
}

rw::Message Push::handle(const rw::Message& message, std::size_t peer, Instant now) {
  duplicates_.forget_old(now);
  const DuplicateCache::Key key = DuplicateCache::key_of(message);
  if (const rw::Reply* const earlier = duplicates_.find(key)) {
    return rw::make_answer(message, settings_.self, *earlier);
  }
  std::shared_ptr<Dialog> dialog = find_dialog(message.avps());
  auto request = rw::decode_request(message, settings_.self, settings_.assigned);
  if (!request) {
    // A repeat would be just as faulty, so there is nothing to remember.
    return refuse(message, request.error());
  }
  if (sessions_.trouble() && request->type != RequestType::kTermination &&
      !is_last_pir(*request, dialog.get())) {
    return refuse(message, fault_for_trouble(request->decision));
  }
  request->terms.peer = peer;
  rw::Reply reply = reply_to(message, *request, std::move(dialog), now);
  rw::Message answer = rw::make_answer(message, settings_.self, reply);
  duplicates_.remember(key, std::move(reply), now);
  return answer;
}

rw::Reply Push::reply_to(const rw::Message& message, const rw::Request& request,
                         std::shared_ptr<Dialog> dialog, Instant now) {
  if (dialog && dialog->last_pir && request.number) {
    const LastPir& last = *dialog->last_pir;
    if (*request.number < last.number) {
      return refuse(message, dialog.get(), stale(message, last.number));
    }
    if (is_last_pir(request, dialog.get())) {
      return last.reply;
    }
  }
  OrFault outcome = execute(request, dialog, now);
  rw::Reply reply = outcome ? std::move(*outcome) : refuse(message, dialog.get(), outcome.error());
  if (dialog && request.number) {
    dialog->last_pir = {*request.number, request.type, reply};
    dialogs_.touch(*dialog);
  }
  return reply;
}

// A stateless request's Session-Id is arbitrary, and may even be another session's.
std::shared_ptr<Dialog> Push::find_dialog(rw::Avps avps) const {
  const auto value = avps.text(rw::avp::kClass);
  const bool is_stateless = avps.number(rw::avp::kAuthSessionState) == rw::kNoStateMaintained;
  Dialog* dialog =
      is_stateless ? nullptr : dialogs_.find(avps.text(rw::avp::kSessionId).value_or(""));
  const bool owns_class =
      dialog != nullptr && !dialog->classes.empty() && dialog->classes.front() == value;
  if (Dialog* const by_class = value && !owns_class ? dialogs_.find_by_class(*value) : nullptr) {
    dialog = by_class;
  }
  return dialog == nullptr ? nullptr : dialog->shared_from_this();
}

Push::OrFault Push::execute(const rw::Request& request, std::shared_ptr<Dialog>& dialog,
                            Instant now) {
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
                  .map([&](Dialog* opened) { dialog = opened->shared_from_this(); });
  }
  return applied.map([&] { return conclude(request, *dialog, now); }).map_error(rw::Fault::of);
}

Push::OrFault Push::terminate(const rw::Request& request, Dialog* dialog, Instant now) {
  const std::string_view name =
      request.terms.classes.empty() ? request.session_id : request.terms.classes.front();
  const auto key = DuplicateCache::key_of_termination(name, request.number.value_or(0));
  if (dialog != nullptr) {
    sessions_.end(*dialog, std::nullopt, now);
    if (request.number) {
      duplicates_.remember(key, {}, now);
    }
  } else if (!request.number || duplicates_.find(key) == nullptr) {
    return tl::unexpected(kUnknownSession);
  }
  return rw::Reply{};
}

rw::Reply Push::conclude(const rw::Request& request, Dialog& dialog, Instant now) {
  rw::AvpWriter writer;
  const policy::Decision& decision = request.decision;
  if (request.type == RequestType::kInitial || !decision.installs.empty() ||
      !decision.activations.empty() || !decision.group_activations.empty()) {
    rw::ChargingCorrelation{settings_.charging_address, dialog.charging_id}.write(writer);
  }
  for (const rw::Binding& binding : sessions_.bindings_of(dialog, decision)) {
    rw::encode_binding(writer, binding);
  }
  if (request.terms.synchronize) {
    const rw::Triggers flag(rw::Trigger::kSynchronization);
    flag.write(writer);
    sessions_.report_all_rules(dialog, flag, now);
  } else if (request.asks_for_ccr) {
    sessions_.report(dialog, {}, now);
  }
  return {rw::result::kSuccess, writer.octets()};
}

rw::Reply Push::refuse(const rw::Message& message, const Dialog* dialog,
                       const rw::Fault& fault) const {
  log::warning("refused {} for session {} with {}: {}", message.name(),
               net::quote(message.avps().text(rw::avp::kSessionId).value_or("")), fault.result.code,
               fault.message);
  const policy::Session* const session =
      dialog == nullptr ? nullptr : &sessions_.policy_of(*dialog);
  return rw::Reply::refusal(message, fault, session, sessions_.status_of_installed());
}

}  // namespace rwgate::agent
