// Packet buffers. Each holds a whole frame of the pool's MTU, with any VLAN tags.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "dataplane/region.h"

struct rte_mempool;

namespace rwgate::dataplane {

class BufferPool {
 public:
  // How many buffers each thread may keep to itself.
  static constexpr unsigned kCacheSize = 256;

  // From DPDK's heap, which devices can reach. It takes heap_size_for() of it.
  static BufferPool for_device(std::size_t buffers, std::uint32_t mtu, int numa_node);
  static std::size_t heap_size_for(std::size_t buffers, std::uint32_t mtu);

  // For the CPU alone. Without hugepages, DPDK's heap would cost a TLB miss for every packet.
  static BufferPool for_software(std::size_t buffers, std::uint32_t mtu);

  [[nodiscard]] rte_mempool* get() const { return pool_.get(); }

 private:
  BufferPool(rte_mempool* pool, std::size_t size);

  std::unique_ptr<Region> region_;
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace rwgate::dataplane
