// The one thread that opens, polls and closes the ports' devices.
//
// Drivers lock nothing, and some take seconds to answer or to reset, which must not hold up
// signalling. The thread has an lcore id because ENA's watchdog is a timer of whoever started it.
#pragma once

#include <future>
#include <memory>
#include <span>
#include <thread>

#include "dataplane/io/port.h"
#include "dataplane/linux/netlink.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {

class PortMonitor {
 public:
  // Returns once all are open, or throws what the first that failed has thrown.
  explicit PortMonitor(std::span<const std::unique_ptr<Port>> ports);

 private:
  void run(const std::stop_token& stop, std::promise<void>& opened);
  void watch(const std::stop_token& stop);

  std::span<const std::unique_ptr<Port>> ports_;
  netlink::Socket link_events_;
  os::Doorbell stop_bell_;
  std::jthread thread_;
};

}  // namespace rwgate::dataplane
