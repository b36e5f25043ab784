// All the gateway's ports, and each worker's queue on either side.
#pragma once

#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "dataplane/io/eal.h"
#include "dataplane/io/queue_group.h"

namespace rwgate::dataplane {

// For the ports, and the router's tables.
EalSettings eal_settings_for(const Settings& settings);

class Ports {
 public:
  explicit Ports(const Settings& settings);
  Ports(const Ports&) = delete;
  Ports& operator=(const Ports&) = delete;
  ~Ports();

  // In the order of Settings::ports().
  [[nodiscard]] std::span<const std::unique_ptr<Port>> all() const { return ports_; }
  [[nodiscard]] std::span<const std::unique_ptr<Port>> of(net::Direction ingress) const;
  [[nodiscard]] std::uint32_t least_mtu(net::Direction ingress) const;

  // Call it once for each worker.
  net::PerDirection<Queue*> queues_for(unsigned worker);

 private:
  std::vector<std::unique_ptr<Port>> ports_;
  std::deque<QueueGroup> groups_;
};

}  // namespace rwgate::dataplane
