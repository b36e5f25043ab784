// All the gateway's ports, and each worker's queue on either side.
#pragma once

#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "dataplane/frame_limit.h"
#include "dataplane/grace.h"
#include "dataplane/io/port.h"
#include "dataplane/io/queue_group.h"
#include "dataplane/io/worker_queues.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {

class PortMonitor;

class Ports {
 public:
  // Workers use their queues only as readers of `grace`. The ports keep `limits` up to date.
  Ports(Settings settings, const Grace& grace, PerDirection<EgressLimits>& limits);
  Ports(const Ports&) = delete;
  Ports& operator=(const Ports&) = delete;
  ~Ports();

  // In the order of Settings::ports().
  [[nodiscard]] std::span<const std::unique_ptr<Port>> all() const { return ports_; }
  [[nodiscard]] std::span<const std::unique_ptr<Port>> of(Direction ingress) const;
  // The best of a side's ports.
  [[nodiscard]] LinkState link(Direction ingress) const;

  // Call it once for each worker.
  WorkerQueues queues_for(unsigned worker);

 private:
  void add(const PortSettings& port, Direction ingress, PortIndex index, EgressLimits& limits);

  Settings settings_;
  const Grace& grace_;
  std::vector<os::Doorbell> bells_;  // By worker.
  std::vector<std::unique_ptr<Port>> ports_;
  std::deque<QueueGroup> groups_;
  std::unique_ptr<PortMonitor> monitor_;  // Last, so that it closes the devices first.
};

}  // namespace rwgate::dataplane
