#include "gx/states.h"

#include "policy/fields.h"

// These are part of the store's format. The archives find them by their own namespace.
namespace rwgate::archive {

// clang-format off
void fields(auto& archive, gx::RuleName& it) { archive(it.kind, it.text); }
void fields(auto& archive, gx::Times& it) { archive(it.activation, it.deactivation); }
void fields(auto& archive, gx::Schedule::Entry& it) { archive(it.times, it.is_active, it.definition); }
void fields(auto& archive, gx::Thresholds& it) { archive(it.total, it.each); }
void fields(auto& archive, gx::State& it) { archive(it.schedule, it.monitors, it.revalidation, it.has_revalidated); }
// clang-format on

void fields(auto& archive, gx::Monitors::Monitor& it) {
  archive(it.is_for_session, it.thresholds, it.used, it.awaits_grant, it.owes_report,
          it.is_disabled);
}

}  // namespace rwgate::archive

namespace rwgate::gx {

void State::set_revalidation(WallTime given, WallTime now, WallTime pause) {
  if (given == revalidation) {
    return;
  }
  revalidation = given <= now && has_revalidated ? now + pause : given;
  has_revalidated = false;
}

State State::of(const session::Dialog& dialog) {
  State state;
  if (dialog.service) {
    archive::Reader(dialog.service->state)(state);
  }
  return state;
}

const State* States::find(const session::Dialog& dialog) const {
  const auto found = states_.find(&dialog);
  return found == states_.end() ? nullptr : &found->second;
}

State* States::find(const session::Dialog& dialog) {
  return const_cast<State*>(std::as_const(*this).find(dialog));
}

State& States::open(session::Dialog& dialog) {
  State* const state = find(dialog);
  return state != nullptr ? *state : states_.emplace(&dialog, State::of(dialog)).first->second;
}

void States::save(session::Dialog& dialog, net::Instant now) {
  State& state = states_.at(&dialog);
  state.monitors.stop_if_unused();
  state.monitors.on_saved();
  state.saved_at = now;
  dialogs_.touch(dialog);
  if (state.schedule.entries().empty() && state.monitors.by_key().empty() && !state.revalidation) {
    dialog.service.reset();
    states_.erase(&dialog);
    return;
  }
  archive::Writer writer;
  writer(state);
  dialog.service =
      std::make_unique<session::ServiceInfo>(session::ServiceInfo{.state = writer.octets()});
}

std::vector<session::Dialog*> States::dialogs() const {
  std::vector<session::Dialog*> all;
  all.reserve(states_.size());
  for (const auto& [dialog, state] : states_) {
    all.push_back(dialog);
  }
  return all;
}

}  // namespace rwgate::gx
