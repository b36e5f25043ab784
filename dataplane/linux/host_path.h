// Carries frames between the workers and Linux, on a thread of its own, so that no worker ever
// runs the kernel's stack.
//
// Linux never forwards. A packet whose neighbour is unknown has passed policy already, and is sent
// from a raw socket: Linux holds it while it resolves, and it comes back through the twin.
#pragma once

#include <array>
#include <thread>
#include <vector>

#include "dataplane/access/dhcp_watch.h"
#include "dataplane/io/ports.h"
#include "dataplane/linux/twin.h"
#include "dataplane/routing/router.h"
#include "dataplane/worker.h"

namespace rwgate::dataplane {

class HostPath {
 public:
  // It reads the router's tables as reader number `reader` of `grace`.
  struct Parts {
    Router& router;
    DhcpWatch& dhcp;
    Mailbox<FromHost>& outgoing;
    const Grace& grace;
    unsigned reader;
  };

  HostPath(const Settings& settings, const Ports& ports, const Parts& parts);

 private:
  struct Pair {
    Port& port;
    Twin twin;
    Direction ingress;
    PortIndex index;
  };

  void run(const std::stop_token& stop);
  void hand_over(const Punt& punt);
  void send_when_resolved(const Punt& punt);
  void take_from(Pair& pair);
  bool may_leave(const Pair& pair, wire::Bytes frame);

  Parts parts_;
  bool translates_;
  std::vector<Pair> pairs_;
  std::array<os::Descriptor, 2> raw_sockets_;  // By Family.
  os::Doorbell stop_bell_;
  std::jthread thread_;
};

}  // namespace rwgate::dataplane
