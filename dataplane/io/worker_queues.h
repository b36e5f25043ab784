// All that one worker has of the ports.
#pragma once

#include <vector>

#include "dataplane/io/queue.h"
#include "net/units.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {

struct WorkerQueues {
  net::PerDirection<Queue*> ingress;  // On which each direction enters.
  std::vector<Queue*> by_port;        // To sleep on.
  const os::Doorbell* bell;           // It rings when their descriptors have changed.
};

}  // namespace rwgate::dataplane
