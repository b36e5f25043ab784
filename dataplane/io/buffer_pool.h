// Packet buffers. Each holds a whole frame of the pool's MTU, with any VLAN tags.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

#include "dataplane/region.h"

struct rte_mempool;

namespace rwgate::dataplane {

class BufferPool {
 public:
  // How many buffers each thread may keep to itself.
  static constexpr unsigned kCacheSize = 256;

  // From DPDK's heap, which devices can reach. It takes heap_size_for() of it.
  static BufferPool for_device(std::size_t buffers, std::uint32_t mtu,
                               std::optional<unsigned> node);
  static std::size_t heap_size_for(std::size_t buffers, std::uint32_t mtu);

  // For the CPU alone. Without hugepages, DPDK's heap would cost a TLB miss for every packet.
  static BufferPool for_software(std::size_t buffers, std::uint32_t mtu);

  // For AF_XDP, whose driver takes the buffers to lie side by side. Each is one page, since a NIC
  // cannot write across two.
  static BufferPool for_umem(std::size_t buffers);

  [[nodiscard]] rte_mempool* get() const { return pool_.get(); }

 private:
  BufferPool(rte_mempool* pool, std::size_t size);
  static BufferPool in_own_region(std::size_t buffers, std::size_t data_room, std::size_t size,
                                  unsigned flags);

  std::unique_ptr<Region> region_;
  std::unique_ptr<rte_mempool, void (*)(rte_mempool*)> pool_;
};

}  // namespace rwgate::dataplane
