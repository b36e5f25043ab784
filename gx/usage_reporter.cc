#include "gx/usage_reporter.h"

#include <algorithm>

#include "gx/ccr.h"

namespace rwgate::gx {

using session::Dialog;
using session::Timer;

State* UsageReporter::look_at(Dialog& dialog) {
  State* const state = states_.find(dialog);
  if (state != nullptr && state->monitors.is_counting()) {
    state->monitors.read(table_, dialog.id);
  }
  return state;
}

void UsageReporter::look_by(Dialog& dialog, net::Instant latest) {
  dialogs_.set_timer(dialog, Timer::kMonitoring, std::min(latest, dialog.due(Timer::kMonitoring)));
}

// A session that could not be restored has only what was saved.
std::vector<KeyUsage> UsageReporter::final_usage(const Dialog& dialog) const {
  const State* const state = states_.find(dialog);
  return state != nullptr ? state->monitors.all_usage() : State::of(dialog).monitors.all_usage();
}

void UsageReporter::on_timer(Dialog& dialog, net::Instant now) {
  State* const state = look_at(dialog);
  if (state == nullptr || !state->monitors.is_counting()) {
    return;
  }
  Monitors& monitors = state->monitors;
  const std::vector<KeyUsage> due = monitors.take_due();
  if (!due.empty()) {
    sessions_.report(dialog, {.events = session::Triggers(session::Trigger::kUsageReport)}, now,
                     {.avps = encode_usage(due)});
  }
  const net::Instant checkpoint = checkpoint_ ? state->saved_at + *checkpoint_ : session::kNever;
  look_by(dialog, now + monitors.time_to_next_look(checkpoint_.value_or(std::chrono::hours(1))));
  if (!due.empty() || (monitors.has_unsaved_usage() && checkpoint <= now)) {
    states_.save(dialog, now);
  } else if (checkpoint > now) {
    look_by(dialog, checkpoint);
  }
}

void UsageReporter::on_finished(const session::FinishedRequest& finished, bool is_accepted,
                                net::Instant now) {
  Dialog& dialog = *finished.dialog;
  const std::vector<std::string_view> keys = keys_reported_in(finished.request);
  if (State* const state = states_.find(dialog); state != nullptr && !keys.empty()) {
    for (const std::string_view key : keys) {
      state->monitors.conclude(key, is_accepted);
    }
    states_.save(dialog, now);
    look_by(dialog, now + Monitors::kShortestInterval);
  }
}

void UsageReporter::on_rules_changed(Dialog& dialog, const policy::Effects& effects,
                                     net::Instant now) {
  if (State* const state = states_.find(dialog);
      state != nullptr && state->monitors.is_counting()) {
    state->monitors.follow(table_, dialog.id, effects);
    look_by(dialog, now + Monitors::kShortestInterval);  // The rates may have risen.
  }
}

void UsageReporter::on_restored(Dialog& dialog, net::Instant now) {
  Monitors& monitors = states_.open(dialog).monitors;
  if (monitors.by_key().empty()) {
    return;
  }
  monitors.read(table_, dialog.id);
  if (const auto undone = last_usage_.extract(dialog.charging_id)) {
    monitors.resume(undone.mapped());
  }
  look_by(dialog, now);
}

void UsageReporter::on_ended(Dialog& dialog) {
  if (const State* const state = look_at(dialog)) {
    last_usage_[dialog.charging_id] = state->monitors.all_usage();
  }
}

void UsageReporter::on_stop() {
  for (Dialog* const dialog : states_.dialogs()) {
    if (look_at(*dialog)->monitors.has_unsaved_usage()) {
      states_.save(*dialog, {});
    }
  }
}

// A commit that is lost may have held a report of these octets.
void UsageReporter::on_possible_loss() {
  for (Dialog* const dialog : states_.dialogs()) {
    states_.open(*dialog).monitors.discard_usage();
    states_.save(*dialog, {});
  }
}

}  // namespace rwgate::gx
