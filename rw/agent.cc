#include "rw/agent.h"

#include "net/text.h"
#include "os/log.h"

namespace rwgate::rw {
namespace {

constexpr int kStepsPerTurn = 256;

}  // namespace

Agent::Agent(session::Settings settings, policy::SessionTable& table, diameter::Peers& peers,
             session::Recorder& recorder)
    : settings_(std::move(settings)),
      table_(table),
      peers_(peers),
      request_queue_(settings_, peers, changes_),
      sessions_(settings_, table, dialogs_, request_queue_, recorder, changes_),
      push_(settings_, dialogs_, sessions_),
      pull_(settings_, dialogs_, sessions_, request_queue_) {}

diameter::Message Agent::on_request(const diameter::Message& request, std::size_t peer,
                                    net::Instant now) {
  hear(request);
  return push_.handle(request, peer, now);
}

diameter::Message Agent::refuse_as_busy(const diameter::Message& request) const {
  return push_.refuse(
      request, {result::kTooBusy, "the gateway is overloaded, and has not looked at the request"});
}

diameter::Message Agent::refuse_as_unsaved(const diameter::Message& request) const {
  diameter::Fault fault = push_.fault_for_trouble({});
  fault.message += "; this one is in force, but might not outlive a restart";
  return push_.refuse(request, fault);
}

void Agent::hear(const diameter::Message& message) {
  const diameter::Avps avps = message.avps();
  if (sessions_.restart_detector().hear(avps.text(avp::kOriginHost).value_or(""),
                                        avps.number(avp::kOriginStateId))) {
    review_sessions();
  }
}

void Agent::look_at_peers() {
  for (const diameter::PeerStatus& peer : peers_.status()) {
    if (peer.is_open && sessions_.restart_detector().hear(peer.party.host, peer.state_id)) {
      review_sessions();
    }
  }
}

void Agent::on_answer(std::uint64_t token, std::optional<diameter::Message> answer,
                      net::Instant now) {
  if (answer) {
    hear(*answer);
  }
  request_queue_.on_answer(token, std::move(answer), now);
  finish_ccrs(now);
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

void Agent::run_timers(net::Instant now) {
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

net::Instant Agent::send_ccrs(net::Instant now) {
  request_queue_.dispatch(now);
  const bool can_sweep_on = sweep_from_ && request_queue_.has_spare_room();
  return can_sweep_on ? now : std::min(dialogs_.next_due(), request_queue_.next_due());
}

void Agent::on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) {
  switch (timer) {
    case session::Timer::kExpiry:
      log::info("session {} has expired", net::quote(dialog.id));
      return sessions_.end(dialog, TerminationCause::kAuthorizationExpired, now);
    case session::Timer::kRefresh:
      sessions_.report(dialog, {}, now);
      return;
    case session::Timer::kIdle:
      return pull_.check_idle(dialog, now);
    case session::Timer::kInterim:
      return sessions_.write_interim_usage(dialog, now);
    case session::Timer::kRetry:
      return pull_.ask(dialog, {}, now);
    case session::Timer::kCheckpoint:
      return sessions_.arm_usage_timers(dialog, now);  // Which has it saved.
    case session::Timer::kLease:
      return pull_.leave(dialog, TerminationCause::kSessionTimeout, now);
  }
}

// A link or a PD-PE concerns every session, so the reports are made only as fast as they can be
// delivered.
void Agent::sweep(net::Instant now) {
  for (int step = 0; sweep_from_ && step < kStepsPerTurn && request_queue_.has_spare_room();
       ++step) {
    session::Dialog* const dialog = dialogs_.first_from(*sweep_from_);
    sweep_from_.reset();
    if (dialog != nullptr) {
      sessions_.reconcile_bearer(*dialog, now);
      sessions_.reconcile_pdpe(*dialog, now);
      sweep_from_ = dialog->id + '\0';
    }
  }
}

void Agent::finish_ccrs(net::Instant now) {
  for (auto batch = request_queue_.take_finished(); !batch.empty();
       batch = request_queue_.take_finished()) {
    for (const session::FinishedRequest& finished : batch) {
      pull_.on_finished(finished, now);
    }
  }
}

void Agent::close_records(bool sessions_stay, net::Instant now) {
  std::string from;
  while (session::Dialog* const dialog = dialogs_.first_from(from)) {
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

}  // namespace rwgate::rw
