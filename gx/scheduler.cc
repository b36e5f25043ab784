#include "gx/scheduler.h"

#include <algorithm>

#include "gx/ccr.h"

namespace rwgate::gx {

using session::Dialog;
using session::Timer;
using session::Trigger;

WallTime Scheduler::wall_time() const {
  return std::chrono::floor<WallTime>(wall_clock_().time_since_epoch());
}

void Scheduler::on_timer(Dialog& dialog, net::Instant now) {
  State& state = states_.open(dialog);
  const WallTime time = wall_time();
  // Removals go by themselves, since those are never refused.
  policy::Decision ending = state.schedule.take_deactivations(sessions_.policy_of(dialog), time);
  if (!opens_default_bearer_) {
    ending.removals.emplace_back(kDefaultRule);
  }
  std::ignore = sessions_.modify(dialog, ending, {}, now);
  policy::Decision beginning = state.schedule.take_activations(time);
  pcc::Omissions omissions;
  std::ignore =
      pcc::apply_what_is_good(sessions_, dialog, beginning, {}, failure_for, omissions, now);
  state.schedule.forget(omissions);
  if (!omissions.reports.empty()) {
    sessions_.report(dialog, {.rules = std::move(omissions.reports)}, now,
                     {.is_consequence = true});
  }
  if (state.revalidation && *state.revalidation <= time &&
      !std::exchange(state.has_revalidated, true)) {
    sessions_.report(dialog, {.events = session::Triggers(Trigger::kRevalidation)}, now,
                     {.is_persistent = true});
  }
  states_.save(dialog, now);
  arm(dialog, now);
}

void Scheduler::arm(Dialog& dialog, net::Instant now) {
  net::Instant due = session::kNever;
  if (const State* const state = states_.find(dialog)) {
    const WallTime time = wall_time();
    if (const auto next = state->schedule.next_switch(time)) {
      due = now + (*next - time);
    }
    if (state->revalidation && !state->has_revalidated) {
      due = std::min(due, now + (*state->revalidation - time));
    }
  }
  dialogs_.set_timer(dialog, Timer::kSchedule, due);
}

// Timers that are due run before the first packet, so that is also when a new setting takes hold.
void Scheduler::on_restored(Dialog& dialog, net::Instant now) {
  arm(dialog, now);
  if (!opens_default_bearer_ && sessions_.policy_of(dialog).find(kDefaultRule) != nullptr) {
    dialogs_.set_timer(dialog, Timer::kSchedule, now);
  }
}

// Timers run by the steady clock, so they are set anew when the wall clock steps.
void Scheduler::on_tick(net::Instant now) {
  const WallTime origin = wall_time() - std::chrono::floor<WallTime>(now.time_since_epoch());
  if (steady_origin_ && std::chrono::abs(origin - *steady_origin_) < std::chrono::seconds(1)) {
    return;
  }
  steady_origin_ = origin;
  for (Dialog* const dialog : states_.dialogs()) {
    arm(*dialog, now);
  }
}

}  // namespace rwgate::gx
