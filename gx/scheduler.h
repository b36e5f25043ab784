// Carries out what a PCRF has ordered for a time of day: switching rules, and revalidation.
#pragma once

#include <chrono>
#include <functional>

#include "gx/states.h"
#include "session/agent.h"

namespace rwgate::gx {

using WallClock = std::function<std::chrono::system_clock::time_point()>;

class Scheduler {
 public:
  Scheduler(session::Agent& agent, States& states, bool opens_default_bearer, WallClock wall_clock)
      : dialogs_(agent.dialogs()),
        sessions_(agent.sessions()),
        states_(states),
        opens_default_bearer_(opens_default_bearer),
        wall_clock_(std::move(wall_clock)) {}

  [[nodiscard]] WallTime wall_time() const;
  // After each change to the session's times.
  void arm(session::Dialog& dialog, net::Instant now);

  void on_timer(session::Dialog& dialog, net::Instant now);
  void on_restored(session::Dialog& dialog, net::Instant now);
  void on_tick(net::Instant now);

 private:
  session::Dialogs& dialogs_;
  session::Sessions& sessions_;
  States& states_;
  bool opens_default_bearer_;
  WallClock wall_clock_;
  std::optional<WallTime> steady_origin_;  // When the steady clock was zero, by the wall clock.
};

}  // namespace rwgate::gx
