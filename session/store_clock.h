// The store's own time, in which deadlines are saved. It runs with the steady clock, so a step of
// the wall clock moves none of them. Only across a reboot does the wall clock say how long we were
// away.
#pragma once

#include <chrono>
#include <string>

#include "session/settings.h"

namespace rwgate::session {

// One time by both clocks.
struct Moment {
  Instant steady;
  std::chrono::system_clock::time_point wall;

  static Moment now() { return {Instant::clock::now(), std::chrono::system_clock::now()}; }
};

class StoreClock {
 public:
  struct Reading {
    std::string boot;
    Instant::duration steady{};
    Instant::duration wall{};
    Instant::duration age{};  // The store's time.
  };

  StoreClock() = default;
  // The store's time begins now.
  StoreClock(std::string boot, const Moment& now) : boot_(std::move(boot)), origin_(now.steady) {}
  // Or it goes on from an earlier run's last reading.
  void resume(const Reading& last, const Moment& now);

  // When the store's time was zero, by this run's steady clock.
  [[nodiscard]] Instant origin() const { return origin_; }
  [[nodiscard]] Reading read(const Moment& now) const;

  // A reading is saved when the wall clock has stepped, and now and then with other changes.
  [[nodiscard]] bool needs_saving(const Moment& now, bool with_others) const;
  void on_saved(const Moment& now) { saved_ = now; }

 private:
  std::string boot_;
  Instant origin_;
  Moment saved_;
};

}  // namespace rwgate::session
