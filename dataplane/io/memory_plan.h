// How much memory the ports and the router take from DPDK, and on which NUMA node. The start and
// `rwgated --check` both go by it, so that they agree.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "dataplane/io/buffer_pool.h"
#include "dataplane/io/eal.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {

inline constexpr std::uint16_t kDescriptors = 1024;  // In each of a NIC's rings.

struct PoolPlan {
  std::size_t buffers = 0;
  std::uint32_t mtu = 0;
  bool is_for_devices = false;  // So it lies in DPDK's heap.
  std::optional<unsigned> node;
};

// `root` is where /sys is found.
PoolPlan pool_plan_for(const PortSettings& port, const Settings& settings,
                       const std::string& root = "");
BufferPool make_pool(const PoolPlan& plan);

EalSettings eal_settings_for(const Settings& settings, const std::string& root = "");

// In octets. Empty on a host with one node.
std::map<unsigned, std::size_t> memory_by_node(const Settings& settings,
                                               const std::string& root = "");

}  // namespace rwgate::dataplane
