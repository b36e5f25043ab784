#include "dataplane/strangers.h"

#include <rte_config.h>
#include <rte_ring.h>

#include <algorithm>
#include <functional>
#include <new>

namespace rwgate::dataplane {
namespace {

constexpr unsigned kRingSize = 4096;
constexpr std::size_t kRecentSlots = 1 << 16;
constexpr Shape kLimit = Shape::of_packets(10'000, kRingSize / 2);

// The ring copies elements in units of four octets.
struct alignas(4) Element {
  Stranger stranger{policy::Prefix(policy::Address{})};
};

std::vector<policy::Prefix> outermost(std::vector<policy::Prefix> prefixes) {
  std::ranges::sort(prefixes);
  std::vector<policy::Prefix> result;
  for (const policy::Prefix& prefix : prefixes) {
    if (result.empty() || !result.back().contains(prefix.first())) {
      result.push_back(prefix);
    }
  }
  return result;
}

}  // namespace

StrangerWatch::StrangerWatch(const PipelineSettings& settings)
    : prefixes_(outermost(settings.watched_prefixes)),
      ipv6_length_(settings.ipv6_subscriber_length),
      recent_(is_on() ? kRecentSlots : 0),
      ring_(static_cast<rte_ring*>(std::aligned_alloc(
                RTE_CACHE_LINE_SIZE, rte_ring_get_memsize_elem(sizeof(Element), kRingSize))),
            std::free) {
  if (!ring_) {
    throw std::bad_alloc();
  }
  rte_ring_init(ring_.get(), "strangers", kRingSize, RING_F_SC_DEQ);
}

bool StrangerWatch::is_watched(const policy::Address& address) const {
  const auto after = std::ranges::upper_bound(prefixes_, address, {}, &policy::Prefix::first);
  return after != prefixes_.begin() && std::prev(after)->contains(address);
}

template <Family F>
void StrangerWatch::notice(const Key<F>& key, Time now) {
  const policy::Address source = key.address(Key<F>::kAccessAddress);
  if (!is_watched(source)) {
    return;
  }
  const policy::Prefix subscriber(source, F == Family::kIpv4 ? policy::bits_of(F) : ipv6_length_);
  const std::size_t hash = std::hash<std::string_view>{}(subscriber.first().as_octets());
  const std::uint64_t stamp = hash + now / std::chrono::seconds(1);
  std::atomic<std::uint64_t>& slot = recent_[hash % kRecentSlots];
  if (slot.load(std::memory_order_relaxed) == stamp ||
      !limit_.take<Sharing::kManyWorkers>(tokens_for(1), kLimit, now)) {
    return;
  }
  Element element{{subscriber, source, key.address(Key<F>::kCoreAddress), key.protocol(),
                   key.lanes[Key<F>::kAccessPort], key.lanes[Key<F>::kCorePort]}};
  if (rte_ring_mp_enqueue_elem(ring_.get(), &element, sizeof element) == 0) {
    slot.store(stamp, std::memory_order_relaxed);
    bell_.ring();
  }
}

template void StrangerWatch::notice(const Key<Family::kIpv4>&, Time);
template void StrangerWatch::notice(const Key<Family::kIpv6>&, Time);

std::vector<Stranger> StrangerWatch::take() {
  bell_.clear();
  std::vector<Element> elements(rte_ring_count(ring_.get()));
  rte_ring_sc_dequeue_bulk_elem(ring_.get(), elements.data(), sizeof(Element),
                                static_cast<unsigned>(elements.size()), nullptr);
  std::vector<Stranger> strangers;
  strangers.reserve(elements.size());
  std::ranges::transform(elements, std::back_inserter(strangers), &Element::stranger);
  return strangers;
}

}  // namespace rwgate::dataplane
