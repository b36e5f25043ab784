#include "agent/agent.h"

#include "os/log.h"
#include "policy/text.h"

namespace rwgate::agent {
namespace {

constexpr int kStepsPerTurn = 256;

}  // namespace

Agent::Agent(Settings settings, policy::SessionTable& table, rw::Peers& peers, Recorder& recorder)
    : settings_(std::move(settings)),
      courier_(settings_, peers),
      sessions_(settings_, table, dialogs_, courier_, recorder),
      push_(settings_, dialogs_, sessions_),
      pull_(settings_, dialogs_, sessions_, courier_) {}

void Agent::on_answer(std::uint64_t token, std::optional<rw::Message> answer, Instant now) {
  courier_.on_answer(token, std::move(answer), now);
  finish_ccrs(now);
}

void Agent::on_bearer(bool is_up) {
  if (is_up != sessions_.bearer_is_up()) {
    log::at(is_up ? log::Level::kInfo : log::Level::kWarning, "{}",
            is_up ? "both ports have a link" : "a port has no link");
    sessions_.set_bearer_up(is_up);
    sweep_from_ = "";
  }
}

Instant Agent::advance(Instant now) {
  courier_.expire(now);
  finish_ccrs(now);
  for (int step = 0; step < kStepsPerTurn; ++step) {
    const auto due = dialogs_.take_due(now);
    if (!due) {
      break;
    }
    on_timer(*due->first, due->second, now);
  }
  sweep_bearers(now);
  finish_ccrs(now);
  courier_.dispatch(now);
  const bool can_sweep_on = sweep_from_ && courier_.has_spare_room();
  return can_sweep_on ? now : std::min(dialogs_.next_due(), courier_.next_due());
}

void Agent::on_timer(Dialog& dialog, Timer timer, Instant now) {
  switch (timer) {
    case Timer::kExpiry:
      log::info("session {} has expired", policy::quote(dialog.id));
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
    case Timer::kLease:
      return pull_.leave(dialog, rw::TerminationCause::kSessionTimeout, now);
  }
}

// One link concerns every session, so the reports are made only as fast as they can be delivered.
void Agent::sweep_bearers(Instant now) {
  for (int step = 0; sweep_from_ && step < kStepsPerTurn && courier_.has_spare_room(); ++step) {
    Dialog* const dialog = dialogs_.first_from(*sweep_from_);
    sweep_from_.reset();
    if (dialog != nullptr) {
      sessions_.reconcile_bearer(*dialog, now);
      sweep_from_ = dialog->id + '\0';
    }
  }
}

void Agent::finish_ccrs(Instant now) {
  for (auto batch = courier_.take_finished(); !batch.empty(); batch = courier_.take_finished()) {
    for (const Finished& finished : batch) {
      pull_.on_finished(finished, now);
    }
  }
}

void Agent::close_records(Instant now) {
  std::string from;
  while (Dialog* const dialog = dialogs_.first_from(from)) {
    from = dialog->id + '\0';
    if (const policy::Session& session = sessions_.policy_of(*dialog);
        !session.meters.empty() || !session.ports.empty()) {
      sessions_.end(*dialog, std::nullopt, now);
    }
  }
}

}  // namespace rwgate::agent
