#include "agent/agent.h"

#include "net/text.h"
#include "os/log.h"

namespace rwgate::agent {
namespace {

constexpr int kStepsPerTurn = 256;

}  // namespace

Agent::Agent(Settings settings, policy::SessionTable& table, rw::Peers& peers, Recorder& recorder)
    : settings_(std::move(settings)),
      table_(table),
      peers_(peers),
      request_queue_(settings_, peers, changes_),
      sessions_(settings_, table, dialogs_, request_queue_, recorder, changes_),
      push_(settings_, dialogs_, sessions_),
      pull_(settings_, dialogs_, sessions_, request_queue_) {}

rw::Message Agent::on_request(const rw::Message& request, std::size_t peer, Instant now) {
  hear(request);
  return push_.handle(request, peer, now);
}

rw::Message Agent::refuse_as_busy(const rw::Message& request) const {
  return push_.refuse(request, {rw::result::kTooBusy,
                                "the gateway is overloaded, and has not looked at the request"});
}

rw::Message Agent::refuse_as_unsaved(const rw::Message& request) const {
  rw::Fault fault = push_.fault_for_trouble({});
  fault.message += "; this one is in force, but might not outlive a restart";
  return push_.refuse(request, fault);
}

void Agent::hear(const rw::Message& message) {
  const rw::Avps avps = message.avps();
  if (sessions_.restart_detector().hear(avps.text(rw::avp::kOriginHost).value_or(""),
                                        avps.number(rw::avp::kOriginStateId))) {
    review_sessions();
  }
}

void Agent::look_at_peers() {
  for (const rw::PeerStatus& peer : peers_.status()) {
    if (peer.is_open && sessions_.restart_detector().hear(peer.party.host, peer.state_id)) {
      review_sessions();
    }
  }
}

void Agent::on_answer(std::uint64_t token, std::optional<rw::Message> answer, Instant now) {
  if (answer) {
    hear(*answer);
  }
  request_queue_.on_answer(token, std::move(answer), now);
  finish_ccrs(now);
}

void Agent::on_bearer(bool is_up) {
  if (is_up != sessions_.bearer_is_up()) {
    log::at(is_up ? log::Level::kInfo : log::Level::kWarning, "{}",
            is_up ? "both ports have a link" : "a port has no link");
    sessions_.set_bearer_up(is_up);
    review_sessions();
  }
}

void Agent::run_timers(Instant now) {
  table_.pack_idle();
  request_queue_.expire(now);
  finish_ccrs(now);
  for (int step = 0; step < kStepsPerTurn; ++step) {
    const auto due = dialogs_.take_due(now);
    if (!due) {
      break;
    }
    on_timer(*due->first, due->second, now);
  }
  sweep(now);
  finish_ccrs(now);
}

Instant Agent::send_ccrs(Instant now) {
  request_queue_.dispatch(now);
  const bool can_sweep_on = sweep_from_ && request_queue_.has_spare_room();
  return can_sweep_on ? now : std::min(dialogs_.next_due(), request_queue_.next_due());
}

void Agent::on_timer(Dialog& dialog, Timer timer, Instant now) {
  switch (timer) {
    case Timer::kExpiry:
      log::info("session {} has expired", net::quote(dialog.id));
      return sessions_.end(dialog, rw::TerminationCause::kAuthorizationExpired, now);
    case Timer::kRefresh:
      sessions_.report(dialog, {}, now);
      return;
    case Timer::kIdle:
      return pull_.check_idle(dialog, now);
    case Timer::kInterim:
      return sessions_.write_interim_usage(dialog, now);
    case Timer::kRetry:
      return pull_.ask(dialog, {}, now);
    case Timer::kCheckpoint:
      return sessions_.arm_usage_timers(dialog, now);  // Which has it saved.
    case Timer::kLease:
      return pull_.leave(dialog, rw::TerminationCause::kSessionTimeout, now);
  }
}

// A link or a PD-PE concerns every session, so the reports are made only as fast as they can be
// delivered.
void Agent::sweep(Instant now) {
  for (int step = 0; sweep_from_ && step < kStepsPerTurn && request_queue_.has_spare_room();
       ++step) {
    Dialog* const dialog = dialogs_.first_from(*sweep_from_);
    sweep_from_.reset();
    if (dialog != nullptr) {
      sessions_.reconcile_bearer(*dialog, now);
      sessions_.reconcile_pdpe(*dialog, now);
      sweep_from_ = dialog->id + '\0';
    }
  }
}

void Agent::finish_ccrs(Instant now) {
  for (auto batch = request_queue_.take_finished(); !batch.empty();
       batch = request_queue_.take_finished()) {
    for (const FinishedRequest& finished : batch) {
      pull_.on_finished(finished, now);
    }
  }
}

void Agent::close_records(bool sessions_stay, Instant now) {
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

}  // namespace rwgate::agent
