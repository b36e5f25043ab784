#include "dataplane/packet/fragments.h"

#include <immintrin.h>

#include <algorithm>

namespace rwgate::dataplane {

template <Family F>
typename FragmentTracker<F>::Result FragmentTracker<F>::track(const Datagram<F>& fragment,
                                                              Direction direction, Time now) {
  const Key<F> key = fragment.key(direction);
  const auto addresses = std::span(key.lanes).first(2 * Key<F>::kAddressLanes);
  std::uint32_t hash = _mm_crc32_u32(0, fragment.fragment.id);
  for (const std::uint16_t lane : addresses) {
    hash = _mm_crc32_u16(hash, lane);
  }
  First& first = firsts_[hash % firsts_.size()];

  if (fragment.fragment.offset == 0) {
    const auto headers_end = static_cast<std::uint16_t>(fragment.payload - fragment.fragment.start);
    first = {key, now + kMemory, fragment.fragment.id, headers_end};
    return {FragmentStanding::kKnown, key, hash};
  }
  const bool follows = now < first.expiry && first.id == fragment.fragment.id &&
                       std::equal(addresses.begin(), addresses.end(), first.key.lanes.begin());
  if (!follows) {
    return {FragmentStanding::kEarly, key, hash};
  }
  const bool overlaps = fragment.fragment.offset < first.headers_end;
  return {overlaps ? FragmentStanding::kOverlapping : FragmentStanding::kKnown, first.key, hash};
}

template class FragmentTracker<Family::kIpv4>;
template class FragmentTracker<Family::kIpv6>;

}  // namespace rwgate::dataplane
