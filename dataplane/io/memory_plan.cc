#include "dataplane/io/memory_plan.h"

#include <algorithm>

#include "dataplane/classifier/classifier.h"
#include "dataplane/routing/router.h"
#include "os/numa.h"
#include "os/pci_device.h"

namespace rwgate::dataplane {
namespace {

constexpr std::size_t kMiB = std::size_t{1} << 20;
// On a node besides DPDK's own: a NIC's rings, and its driver's tables.
constexpr std::size_t kForDrivers = 8 * kMiB;

// These copy each frame, and so hold none of the port's buffers.
bool copies_frames(const PortSettings& port) {
  return port.kind == PortSettings::Kind::kInterface || port.is_af_xdp();
}

// A device or another process reads its frames where they lie.
bool reads_by_address(const PortSettings& port) {
  return !port.pci_devices().empty() || port.has_driver("net_virtio_user") ||
         port.has_driver("virtio_user") || argument_of_device(port.device, "zero-copy") == "yes";
}

std::size_t ring_pairs_of(const PortSettings& port) {
  return copies_frames(port) ? 0 : std::max<std::size_t>(port.members.size(), 1);
}

std::optional<unsigned> node_of(const std::string& device, const std::string& root) {
  return os::PciDevice(name_of_device(device), root).numa_node();
}

// DPDK keeps its own data on the node of its main lcore, so that goes to a NIC's node if it can.
os::Cpu main_cpu_for(const Settings& settings, const std::string& root) {
  const std::vector<os::Cpu> cpus = os::usable_cpus(root);
  for (const PortSettings& port : settings.ports()) {
    for (const std::string& device : port.pci_devices()) {
      const auto near = std::ranges::find(cpus, node_of(device, root), &os::Cpu::node);
      if (near != cpus.end()) {
        return *near;
      }
    }
  }
  return cpus.front();
}

// What belongs to no port: DPDK's own data, the pools' headers and caches, and the routes.
std::size_t common_memory(const Settings& settings) {
  const std::vector<PortSettings> ports = settings.ports();
  const std::size_t pools = ports.size() + std::ranges::count_if(ports, &PortSettings::is_af_xdp);
  return std::max<std::size_t>(16, 8 + 2 * pools) * kMiB +
         (settings.routing ? Router::heap_size_for(*settings.routing) : 0);
}

std::size_t heap_size_of(const PoolPlan& plan) {
  return plan.is_for_devices ? BufferPool::heap_size_for(plan.buffers, plan.mtu) : 0;
}

}  // namespace

PoolPlan pool_plan_for(const PortSettings& port, const Settings& settings,
                       const std::string& root) {
  const std::vector<PortSettings> ports = settings.ports();
  std::size_t transmit_rings = 0;
  for (const PortSettings& any : ports) {
    transmit_rings += ring_pairs_of(any);
  }
  // For frames that wait to go to Linux or to leave from it.
  const std::size_t for_host = settings.routing ? 2 * kHostQueue : 0;
  if (copies_frames(port)) {
    // A thread's cache can swell by half, and a burst can give rise to eight times as many frames.
    const std::size_t in_hand = 2 * BufferPool::kCacheSize + 9 * kMaxBurst;
    // The buffers suit the largest MTU, so the interface's may change while we run.
    return {settings.workers * (in_hand + transmit_rings * kDescriptors) + for_host, kMaxMtu,
            std::ranges::any_of(ports, reads_by_address)};
  }
  // A driver may keep two receive rings for a queue, or round the queues up to a power of two. One
  // ring's worth is for a thread's cache and its burst.
  const std::size_t rings = 3 * ring_pairs_of(port) + 1 + std::max(transmit_rings, ports.size());
  const std::vector<std::string> devices = port.pci_devices();
  return {settings.workers * rings * kDescriptors + for_host, port.mtu, true,
          devices.empty() ? std::nullopt : node_of(devices.front(), root)};
}

BufferPool make_pool(const PoolPlan& plan) {
  return plan.is_for_devices ? BufferPool::for_device(plan.buffers, plan.mtu, plan.node)
                             : BufferPool::for_software(plan.buffers, plan.mtu);
}

EalSettings eal_settings_for(const Settings& settings, const std::string& root) {
  EalSettings eal{.memory = common_memory(settings), .arguments = settings.eal_arguments};
  for (const PortSettings& port : settings.ports()) {
    eal.memory += heap_size_of(pool_plan_for(port, settings, root));
    std::ranges::copy(port.pci_devices(), std::back_inserter(eal.pci_devices));
  }
  eal.hugepages = settings.hugepages.value_or(!eal.pci_devices.empty());
  eal.main_cpu = main_cpu_for(settings, root).number;
  return eal;
}

std::map<unsigned, std::size_t> memory_by_node(const Settings& settings, const std::string& root) {
  if (os::numa_nodes(root).size() < 2) {
    return {};
  }
  const unsigned main_node = main_cpu_for(settings, root).node;
  std::map<unsigned, std::size_t> memory{{main_node, common_memory(settings)}};
  for (const PortSettings& port : settings.ports()) {
    for (const std::string& device : port.pci_devices()) {
      memory.try_emplace(node_of(device, root).value_or(main_node), kForDrivers);
    }
    const PoolPlan plan = pool_plan_for(port, settings, root);
    memory[plan.node.value_or(main_node)] += heap_size_of(plan);
  }
  return memory;
}

}  // namespace rwgate::dataplane
