#include "dataplane/io/buffer_pool.h"

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_errno.h>
#include <rte_mbuf.h>

#include <algorithm>
#include <stdexcept>

namespace rwgate::dataplane {
namespace {

// The mbuf, the pool's own header, and padding that spreads buffers over memory channels.
constexpr std::size_t kOverhead = 512;
constexpr std::size_t kPage = 4096;

std::uint16_t buffer_size(std::uint32_t mtu) {
  // NICs take buffer sizes in whole KiB, and round down.
  constexpr std::uint32_t kLinkHeaders = 64;
  const std::uint32_t frame = (mtu + kLinkHeaders + 1023) / 1024 * 1024;
  return static_cast<std::uint16_t>(RTE_PKTMBUF_HEADROOM +
                                    std::max<std::uint32_t>(frame, RTE_MBUF_DEFAULT_DATAROOM));
}

std::string unique_name() {
  static unsigned pools = 0;
  return fmt::format("frames{}", pools++);
}

[[noreturn]] void fail(std::size_t size, int error) {
  throw std::runtime_error(fmt::format("cannot get {} MiB from DPDK for packet buffers: {}",
                                       size >> 20, rte_strerror(error)));
}

}  // namespace

BufferPool::BufferPool(rte_mempool* pool, std::size_t size) : pool_(pool, rte_mempool_free) {
  if (!pool_) {
    fail(size, rte_errno);
  }
}

BufferPool BufferPool::for_device(std::size_t buffers, std::uint32_t mtu,
                                  std::optional<unsigned> node) {
  return {
      rte_pktmbuf_pool_create(unique_name().c_str(), static_cast<unsigned>(buffers), kCacheSize, 0,
                              buffer_size(mtu), node ? static_cast<int>(*node) : SOCKET_ID_ANY),
      heap_size_for(buffers, mtu)};
}

std::size_t BufferPool::heap_size_for(std::size_t buffers, std::uint32_t mtu) {
  // On small pages a buffer may not straddle two, so it rounds up to whole ones.
  return buffers * RTE_ALIGN_CEIL(buffer_size(mtu) + kOverhead, kPage);
}

BufferPool BufferPool::for_software(std::size_t buffers, std::uint32_t mtu) {
  return in_own_region(buffers, buffer_size(mtu), buffers * (buffer_size(mtu) + kOverhead), 0);
}

BufferPool BufferPool::for_umem(std::size_t buffers) {
  constexpr std::size_t kRoom = kPage - RTE_MEMPOOL_ALIGN - sizeof(rte_mbuf);
  return in_own_region(buffers, kRoom, buffers * kPage, RTE_MEMPOOL_F_NO_SPREAD);
}

BufferPool BufferPool::in_own_region(std::size_t buffers, std::size_t data_room, std::size_t size,
                                     unsigned flags) {
  BufferPool pool(rte_mempool_create_empty(unique_name().c_str(), static_cast<unsigned>(buffers),
                                           static_cast<unsigned>(sizeof(rte_mbuf) + data_room),
                                           kCacheSize, sizeof(rte_pktmbuf_pool_private),
                                           SOCKET_ID_ANY, RTE_MEMPOOL_F_NO_IOVA_CONTIG | flags),
                  size);
  pool.region_ = std::make_unique<Region>(size);
  rte_pktmbuf_pool_init(pool.get(), nullptr);
  const int added =
      rte_mempool_populate_iova(pool.get(), reinterpret_cast<char*>(pool.region_->data()),
                                RTE_BAD_IOVA, size, nullptr, nullptr);
  if (added < static_cast<int>(buffers)) {
    fail(size, added < 0 ? -added : ENOMEM);
  }
  rte_mempool_obj_iter(pool.get(), rte_pktmbuf_init, nullptr);
  return pool;
}

}  // namespace rwgate::dataplane
