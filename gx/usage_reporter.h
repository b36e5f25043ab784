// Keeps each session's Monitors counting, saves them, and sends their reports.
#pragma once

#include <map>
#include <vector>

#include "gx/states.h"
#include "session/agent.h"

namespace rwgate::gx {

class UsageReporter {
 public:
  UsageReporter(session::Agent& agent, States& states)
      : checkpoint_(agent.settings().checkpoint),
        dialogs_(agent.dialogs()),
        sessions_(agent.sessions()),
        table_(agent.table()),
        states_(states) {}

  // With its counts up to date. Null if the session has no state.
  State* look_at(session::Dialog& dialog);
  void look_by(session::Dialog& dialog, net::Instant latest);
  [[nodiscard]] std::vector<KeyUsage> final_usage(const session::Dialog& dialog) const;

  // As in session::SessionApplication.
  void on_timer(session::Dialog& dialog, net::Instant now);
  void on_finished(const session::FinishedRequest& finished, bool is_accepted, net::Instant now);
  void on_rules_changed(session::Dialog& dialog, const policy::Effects& effects, net::Instant now);
  void on_restored(session::Dialog& dialog, net::Instant now);
  void on_ended(session::Dialog& dialog);
  void on_tick() { last_usage_.clear(); }
  void on_stop();
  void on_possible_loss();

 private:
  std::optional<session::Duration> checkpoint_;
  session::Dialogs& dialogs_;
  session::Sessions& sessions_;
  policy::SessionTable& table_;
  States& states_;
  // Of the sessions that have ended since the last tick, by charging id, in case that is undone.
  std::map<std::uint64_t, std::vector<KeyUsage>> last_usage_;
};

}  // namespace rwgate::gx
