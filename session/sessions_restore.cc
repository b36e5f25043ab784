// How sessions come back from the store, under a configuration that may have changed.

#include <algorithm>

#include "net/text.h"
#include "os/log.h"
#include "session/sessions.h"

namespace rwgate::session {

tl::expected<policy::Effects, std::string> Sessions::restore(const std::shared_ptr<Dialog>& dialog,
                                                             policy::SavedSession& saved,
                                                             Instant now) {
  const policy::Subscriber subscriber = saved.scope.subscriber;
  auto effects = table_.restore(dialog->id, saved, now);
  if (effects) {
    dialogs_.set_subscriber(dialogs_.add(dialog), subscriber);
    arm_usage_timers(*dialog, now);
  }
  return effects;
}

void Sessions::catch_up(Dialog& dialog, const policy::Effects& effects, Instant now) {
  if (!effects.usage.empty() || !effects.changed_rules.empty()) {
    changes_.touch_all_meters(dialog);
    tell_of(dialog, effects, false, now);
  }
  if (effects.infers_group_state) {
    changes_.touch(dialog);
  }
  if (has_incomplete_groups(policy_of(dialog), catalogue())) {
    if (const auto added = modify(dialog, {.completes_groups = true}, {}, now); !added) {
      log::warning("session {} goes without its groups' new rules: {}", net::quote(dialog.id),
                   added.error().message);
    }
  }
}

void Sessions::end_unrestored(Dialog& dialog, const policy::SavedSession& saved, Instant now) {
  policy::Effects effects{.usage = saved.usage};
  for (policy::UsageRecord& record : effects.usage) {
    record.is_final = true;
  }
  for (const auto& [key, rule, latches] : saved.rules) {
    std::ranges::move(policy::Ports::releases_of(key.name, rule),
                      std::back_inserter(effects.ports));
  }
  dialog.is_open = false;
  dialog.subscriber = saved.scope.subscriber;
  take_leave(dialog, TerminationCause::kAdministrative, {.usage = record(dialog, effects, now)},
             now);
}

void Sessions::forget(Dialog& dialog, Instant now) {
  request_queue_.cancel_all(dialog);
  if (dialog.is_open) {
    table_.forget(dialog.id, now);
    applications_.of(dialog).on_ended(dialog, std::nullopt, now);
    dialogs_.remove(dialog);
  }
}

}  // namespace rwgate::session
