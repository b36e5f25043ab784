// Tells systemd how the daemon is. Without systemd it does nothing.
#pragma once

#include <chrono>

namespace rwgate::os {

class ServiceManager {
 public:
  using Clock = std::chrono::steady_clock;

  ServiceManager();

  static void say_ready();
  static void say_stopping();
  // As often as you like; it keeps to the watchdog's pace.
  void say_alive(Clock::time_point now);

 private:
  Clock::duration pace_{};
  Clock::time_point next_ = Clock::time_point::max();
};

}  // namespace rwgate::os
