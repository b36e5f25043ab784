#include "session/agent.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::session {
namespace {

constexpr int kStepsPerTurn = 256;

}  // namespace

Agent::Agent(Settings settings, policy::SessionTable& table, diameter::Peers& peers,
             Recorder& recorder)
    : settings_(std::move(settings)),
      table_(table),
      peers_(peers),
      request_queue_(settings_.ccr, applications_, peers, end_to_end_ids_, changes_),
      sessions_(settings_, applications_, table, dialogs_, request_queue_, recorder, changes_) {}

std::optional<diameter::Message> Agent::on_request(const diameter::Message& request,
                                                   std::size_t peer, Instant now) {
  hear(request);
  Application* const application = applications_.find(request.header().application);
  return application != nullptr ? application->on_request(request, peer, now)
                                : refuse_as_unsupported(request);
}

diameter::Message Agent::refuse_as_unsupported(const diameter::Message& request) const {
  const std::string reason =
      fmt::format("the gateway does not serve application {}", request.header().application);
  log::warning("refused {}: {}", request.name(), reason);
  return diameter::make_answer(request, settings_.self,
                               {diameter::result::kApplicationUnsupported,
                                diameter::encode_avp(diameter::avp::kErrorMessage, reason)});
}

diameter::Message Agent::refuse_as_busy(const diameter::Message& request) const {
  const Application* const application = applications_.find(request.header().application);
  return application == nullptr
             ? refuse_as_unsupported(request)
             : application->refuse(request, diameter::result::kTooBusy,
                                   "the gateway is overloaded, and has not looked at the request");
}

diameter::Message Agent::refuse_as_unsaved(const diameter::Message& request) const {
  const Application& application = *applications_.find(request.header().application);
  return application.refuse(request, application.result_for_full_store(request),
                            sessions_.refusal_for_trouble().message +
                                "; this one is in force, but might not outlive a restart");
}

void Agent::hear(const diameter::Message& message) {
  const diameter::Avps avps = message.avps();
  if (sessions_.restart_detector().hear(avps.text(diameter::avp::kOriginHost).value_or(""),
                                        avps.number(diameter::avp::kOriginStateId))) {
    review_sessions();
  }
}

void Agent::look_at_peers(Instant now) {
  applications_.for_each(&Application::on_tick, now);
  for (const diameter::PeerStatus& peer : peers_.status()) {
    if (peer.is_open && sessions_.restart_detector().hear(peer.party.host, peer.state_id)) {
      review_sessions();
    }
  }
}

void Agent::on_answer(std::uint64_t token, std::optional<diameter::Message> answer, Instant now) {
  if (answer) {
    hear(*answer);
  }
  if (!direct_requests_.on_answer(token, answer, now)) {
    request_queue_.on_answer(token, std::move(answer), now);
  }
  finish_requests(now);
}

void Agent::on_bearer(bool is_up) {
  if (is_up != sessions_.bearer_is_up()) {
    if (!is_up) {
      log::warning("a port has no link");
    } else if (sessions_.bearer_is_up().has_value()) {
      log::info("both ports have a link");
    }
    sessions_.set_bearer_up(is_up);
    review_sessions();
  }
}

void Agent::run_timers(Instant now) {
  table_.pack_idle();
  values_.expire(now);
  request_queue_.expire(now);
  finish_requests(now);
  for (int step = 0; step < kStepsPerTurn; ++step) {
    const auto due = dialogs_.take_due(now);
    if (!due) {
      break;
    }
    on_timer(*due->first, due->second, now);
  }
  for (auto next = sweeps_.begin(); next != sweeps_.end();) {
    next = sweep(next->first, next->second, now) ? sweeps_.erase(next) : std::next(next);
  }
  finish_requests(now);
}

Instant Agent::send_requests(Instant now) {
  request_queue_.dispatch(now);
  direct_requests_.dispatch();
  const bool can_sweep_on = std::ranges::any_of(
      sweeps_, [this](const auto& each) { return request_queue_.has_spare_room(each.first); });
  return can_sweep_on
             ? now
             : std::min({dialogs_.next_due(), request_queue_.next_due(), values_.next_due()});
}

void Agent::on_timer(Dialog& dialog, Timer timer, Instant now) {
  switch (timer) {
    case Timer::kExpiry:
      log::info("session {} has expired", net::quote(dialog.id));
      sessions_.announce(dialog, Trigger::kEndOfLifetime, {}, now);
      return sessions_.end(dialog, TerminationCause::kAuthorizationExpired, now);
    case Timer::kInterim:
      return sessions_.write_interim_usage(dialog, now);
    case Timer::kCheckpoint:
      changes_.touch_all_meters(dialog);
      return sessions_.arm_usage_timers(dialog, now);
    default:
      return applications_.of(dialog).on_timer(dialog, timer, now);
  }
}

void Agent::review_sessions() {
  for (const std::size_t peer : dialogs_.peers_in_use()) {
    sweeps_[peer].clear();
  }
}

// A link or a PD-PE concerns every session, so the reports are made only as fast as their own peer
// takes them. True once that peer's sessions are all done.
bool Agent::sweep(std::size_t peer, std::string& from, Instant now) {
  for (int step = 0; step < kStepsPerTurn && request_queue_.has_spare_room(peer); ++step) {
    Dialog* const dialog = dialogs_.first_from(from);
    if (dialog == nullptr) {
      return true;
    }
    if (dialog->peer == peer) {
      sessions_.reconcile_bearer(*dialog, now);
      sessions_.reconcile_pdpe(*dialog, now);
    }
    from = dialog->id + '\0';
  }
  return false;
}

void Agent::finish_requests(Instant now) {
  for (auto batch = request_queue_.take_finished(); !batch.empty();
       batch = request_queue_.take_finished()) {
    for (const FinishedRequest& finished : batch) {
      finish(finished, now);
    }
  }
}

void Agent::finish(const FinishedRequest& finished, Instant now) {
  const Dialog& dialog = *finished.dialog;
  const Outcome::Kind kind = applications_.of(dialog).on_finished(finished, now);
  for (const Waiter& waiter : finished.request.waiters) {
    const Outcome outcome{kind, dialog.id,
                          finished.answer ? std::optional(finished.answer->result()) : std::nullopt,
                          dialog.bearer_control_mode};
    if (held_) {
      held_->emplace_back(waiter, outcome);
    } else {
      waiter(outcome);
    }
  }
}

void Agent::tell_outcomes(bool are_saved) {
  for (const auto& [waiter, outcome] : *held_) {
    waiter(are_saved || outcome.kind != Outcome::Kind::kGranted
               ? outcome
               : Outcome{Outcome::Kind::kUnanswered, outcome.session});
  }
  held_.reset();
}

void Agent::close_records(bool sessions_stay, Instant now) {
  applications_.for_each(&Application::on_stop);
  std::string from;
  while (Dialog* const dialog = dialogs_.first_from(from)) {
    from = dialog->id + '\0';
    table_.pack_idle();
    const policy::Session& session = sessions_.policy_of(*dialog);
    if (sessions_stay && !session.meters.empty()) {
      sessions_.write_interim_usage(*dialog, now);
    } else if (!sessions_stay && (!session.meters.empty() || !session.ports.empty())) {
      sessions_.end(*dialog, std::nullopt, now);
    }
  }
}

}  // namespace rwgate::session
