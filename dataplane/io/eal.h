// DPDK's environment and its buffer pools, with owners.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

struct rte_mempool;

namespace rwgate::dataplane {

struct EalSettings {
  bool hugepages = false;
  std::size_t memory = std::size_t{64} << 20;  // Without hugepages the heap cannot grow past this.
  std::vector<std::string> pci_devices;
  std::vector<std::string> virtual_devices;
  std::vector<std::string> arguments;
};

// One for each process. It leaves the caller's CPU affinity as it was, and sends DPDK's messages
// to our log.
class Eal {
 public:
  explicit Eal(const EalSettings& settings);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();
};

class BufferPool {
 public:
  // Each buffer holds a whole frame of `mtu`, with any VLAN tags.
  BufferPool(std::size_t buffers, std::uint32_t mtu, int numa_node = -1);

  static std::size_t memory_for(std::size_t buffers, std::uint32_t mtu);

  [[nodiscard]] rte_mempool* get() const { return pool_.get(); }

  // How many buffers each thread may keep to itself.
  static constexpr unsigned kCacheSize = 256;

 private:
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace rwgate::dataplane
