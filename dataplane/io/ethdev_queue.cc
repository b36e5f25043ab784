#include "dataplane/io/ethdev_queue.h"

#include <rte_config.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <utility>

#include "dataplane/io/mbuf.h"

namespace rwgate::dataplane {
namespace {

// Frees the frames that are `unfit`, and returns the others in their order.
template <typename Unfit>
std::span<rte_mbuf*> without(std::span<rte_mbuf*> frames, Unfit unfit) {
  std::size_t kept = 0;
  for (rte_mbuf* frame : frames) {
    if (unfit(frame)) {
      rte_pktmbuf_free(frame);
    } else {
      frames[kept++] = frame;
    }
  }
  return frames.first(kept);
}

}  // namespace

std::vector<QueuePair> share_of(unsigned worker, unsigned workers, std::span<const QueuePair> all) {
  std::vector<QueuePair> share;
  for (std::size_t index = worker; index < all.size(); index += workers) {
    share.push_back(all[index]);
  }
  return share;
}

std::vector<QueuePair> queue_pairs_of(std::uint16_t port, std::uint16_t count) {
  std::vector<QueuePair> pairs;
  for (std::uint16_t index = 0; index < count; ++index) {
    pairs.push_back({port, index});
  }
  return pairs;
}

EthdevQueue::EthdevQueue(std::vector<QueuePair> pairs, std::uint32_t mtu,
                         const std::atomic<bool>& can_transmit)
    : pairs_(std::move(pairs)),
      longest_frame_(mtu + RTE_ETHER_HDR_LEN + 2 * RTE_VLAN_HLEN),
      can_transmit_(can_transmit) {}

// A burst comes from one queue, and the queues take turns. Each is asked for a whole burst, as
// vector drivers give nothing to who asks for few.
std::size_t EthdevQueue::receive(std::span<rte_mbuf*> frames) {
  std::size_t count = 0;
  for (std::size_t tried = 0; tried < pairs_.size() && count == 0; ++tried) {
    next_ = next_ + 1 == pairs_.size() ? 0 : next_ + 1;
    count = rte_eth_rx_burst(pairs_[next_].port, pairs_[next_].index, frames.data(),
                             static_cast<std::uint16_t>(frames.size()));
  }
  const auto is_chained = [](const rte_mbuf* frame) { return frame->nb_segs != 1; };
  return std::ranges::any_of(frames.first(count), is_chained) ? gather(frames.first(count)) : count;
}

// e1000e fills only a power of two of each buffer, so it chains frames that would fit in one.
// virtio and ENA chain whatever is above the MTU.
std::size_t EthdevQueue::gather(std::span<rte_mbuf*> frames) {
  const auto is_too_long = [](rte_mbuf* frame) { return rte_pktmbuf_linearize(frame) != 0; };
  const std::size_t kept = without(frames, is_too_long).size();
  count_overruns(frames.size() - kept);
  return kept;
}

// Without a link a NIC would hold the frames, and send them when their gates may have closed.
std::size_t EthdevQueue::transmit(std::span<rte_mbuf*> frames) {
  const std::uint32_t longest = can_transmit_.load(std::memory_order_relaxed) ? longest_frame_ : 0;
  const auto is_refused = [longest](const rte_mbuf* frame) { return frame->pkt_len > longest; };
  if (std::ranges::any_of(frames, is_refused)) [[unlikely]] {
    frames = without(frames, is_refused);
  }
  const std::uint16_t sent = rte_eth_tx_burst(pairs_[0].port, pairs_[0].index, frames.data(),
                                              static_cast<std::uint16_t>(frames.size()));
  if (sent < frames.size()) {
    free_all(frames.subspan(sent));
  }
  return sent;
}

std::uint64_t EthdevQueue::take_overruns() {
  const std::uint64_t all = overruns_.read();
  return all - std::exchange(overruns_taken_, all);
}

}  // namespace rwgate::dataplane
