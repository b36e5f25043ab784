// A worker's queue on a DPDK device. It holds every driver to what the pipeline relies on: a frame
// comes in one segment, and none goes out that is longer than the device's buffers.
#pragma once

#include <atomic>
#include <cstdint>
#include <vector>

#include "dataplane/bucket.h"
#include "dataplane/io/queue.h"

namespace rwgate::dataplane {

struct QueuePair {
  std::uint16_t port;
  std::uint16_t index;
};

// Deals the pairs out in turn. There are at least as many as workers.
std::vector<QueuePair> share_of(unsigned worker, unsigned workers, std::span<const QueuePair> all);
std::vector<QueuePair> queue_pairs_of(std::uint16_t port, std::uint16_t count);

class EthdevQueue : public Queue {
 public:
  // It receives from all `pairs`, and transmits on the first while `can_transmit`.
  EthdevQueue(std::vector<QueuePair> pairs, std::uint32_t mtu,
              const std::atomic<bool>& can_transmit);

  std::size_t receive(std::span<rte_mbuf*> frames) override;
  std::size_t transmit(std::span<rte_mbuf*> frames) override;

  // For the port monitor: frames that fitted no buffer, since the last call.
  std::uint64_t take_overruns();

 protected:
  [[nodiscard]] const std::vector<QueuePair>& pairs() const { return pairs_; }
  void count_overruns(std::size_t count) { overruns_.add(count); }

 private:
  std::size_t gather(std::span<rte_mbuf*> frames);

  std::vector<QueuePair> pairs_;
  std::size_t next_ = 0;
  std::uint32_t longest_frame_;
  const std::atomic<bool>& can_transmit_;
  Counter overruns_;
  alignas(kCacheLine) std::uint64_t overruns_taken_ = 0;
};

}  // namespace rwgate::dataplane
