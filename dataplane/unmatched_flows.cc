#include "dataplane/unmatched_flows.h"

#include <algorithm>
#include <functional>

namespace rwgate::dataplane {
namespace {

constexpr unsigned kRingSize = 4096;
constexpr std::size_t kRecentSlots = 1 << 16;
constexpr Shape kLimit = Shape::of_packets(10'000, kRingSize / 2);

std::vector<net::Prefix> outermost(std::vector<net::Prefix> prefixes) {
  std::ranges::sort(prefixes);
  std::vector<net::Prefix> result;
  for (const net::Prefix& prefix : prefixes) {
    if (result.empty() || !result.back().contains(prefix.first())) {
      result.push_back(prefix);
    }
  }
  return result;
}

}  // namespace

UnmatchedFlowReporter::UnmatchedFlowReporter(const PipelineSettings& settings)
    : prefixes_(outermost(settings.watched_prefixes)),
      ipv6_length_(settings.ipv6_subscriber_length),
      recent_(is_on() ? kRecentSlots : 0),
      mailbox_(kRingSize) {}

bool UnmatchedFlowReporter::is_watched(const net::Address& address) const {
  const auto after = std::ranges::upper_bound(prefixes_, address, {}, &net::Prefix::first);
  return after != prefixes_.begin() && std::prev(after)->contains(address);
}

template <Family F>
void UnmatchedFlowReporter::notice(const Key<F>& key, Time now) {
  const net::Address source = key.address(Key<F>::kAccessAddress);
  if (!is_watched(source)) {
    return;
  }
  const net::Prefix subscriber(source, F == Family::kIpv4 ? net::bits_of(F) : ipv6_length_);
  const std::size_t hash = std::hash<std::string_view>{}(subscriber.first().as_octets());
  const std::uint64_t stamp = hash + now / std::chrono::seconds(1);
  std::atomic<std::uint64_t>& slot = recent_[hash % kRecentSlots];
  if (slot.load(std::memory_order_relaxed) == stamp ||
      !limit_.take<Sharing::kManyWorkers>(tokens_for(1), kLimit, now)) {
    return;
  }
  if (mailbox_.post({subscriber, source, key.address(Key<F>::kCoreAddress), key.protocol(),
                     key.lanes[Key<F>::kAccessPort], key.lanes[Key<F>::kCorePort]})) {
    slot.store(stamp, std::memory_order_relaxed);
    mailbox_.ring();
  }
}

template void UnmatchedFlowReporter::notice(const Key<Family::kIpv4>&, Time);
template void UnmatchedFlowReporter::notice(const Key<Family::kIpv6>&, Time);

}  // namespace rwgate::dataplane
