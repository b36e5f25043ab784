#include "os/service_manager.h"

#include <systemd/sd-daemon.h>

namespace rwgate::os {

ServiceManager::ServiceManager() {
  if (std::uint64_t limit = 0; sd_watchdog_enabled(0, &limit) > 0) {
    pace_ = std::chrono::microseconds(limit / 4);
    next_ = {};
  }
}

void ServiceManager::say_ready() {
  sd_notify(0, "READY=1");
}

void ServiceManager::say_stopping() {
  sd_notify(0, "STOPPING=1");
}

void ServiceManager::say_alive(Clock::time_point now) {
  if (now >= next_) {
    next_ = now + pace_;
    sd_notify(0, "WATCHDOG=1");
  }
}

}  // namespace rwgate::os
