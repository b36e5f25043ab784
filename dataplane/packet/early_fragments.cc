#include "dataplane/packet/early_fragments.h"

namespace rwgate::dataplane {

void EarlyFragments::hold(std::uint32_t datagram, wire::Bytes frame, Time now, Counter& lost) {
  if (frame.size() > frames_[0].size()) {
    lost.add(1);
    return;
  }
  if (next_ - oldest_ == kSlots) {
    drop_oldest(lost);
  }
  slots_[next_ % kSlots] = {datagram, static_cast<std::uint32_t>(frame.size()), now + kPatience};
  std::memcpy(frames_[next_++ % kSlots].data(), frame.data(), frame.size());
}

void EarlyFragments::expire(Time now, Counter& lost) {
  while (!empty() &&
         (slots_[oldest_ % kSlots].expiry <= now || slots_[oldest_ % kSlots].size == 0)) {
    drop_oldest(lost);
  }
}

void EarlyFragments::drop_oldest(Counter& lost) {
  lost.add(slots_[oldest_++ % kSlots].size == 0 ? 0 : 1);
}

}  // namespace rwgate::dataplane
