#include "dataplane/io/queue_group.h"

#include <algorithm>
#include <array>

#include "dataplane/access/place.h"
#include "dataplane/classifier/classifier.h"
#include "dataplane/io/mbuf.h"

namespace rwgate::dataplane {

// A burst comes from one port, and the ports take turns.
std::size_t QueueGroup::receive(std::span<rte_mbuf*> frames) {
  std::size_t count = 0;
  for (std::size_t tried = 0; tried < members_.size() && count == 0; ++tried) {
    next_ = (next_ + 1) % members_.size();
    count = members_[next_]->receive(frames);
  }
  for (rte_mbuf* frame : frames.first(count)) {
    frame->port = static_cast<PortIndex>(next_);
  }
  return count;
}

// The first port comes last, and takes the originals of the frames that are for every port.
std::size_t QueueGroup::transmit(std::span<rte_mbuf*> frames) {
  std::array<PortIndex, kMaxBurst> ports;
  std::ranges::transform(frames, ports.begin(), &rte_mbuf::port);
  std::size_t sent = 0;
  for (std::size_t port = members_.size(); port-- > 0;) {
    std::array<rte_mbuf*, kMaxBurst> own;
    std::size_t count = 0;
    std::size_t copies = 0;
    for (std::size_t index = 0; index < frames.size(); ++index) {
      if (ports[index] == port || (ports[index] == kEveryPort && port == 0)) {
        own[count++] = frames[index];
      } else if (ports[index] == kEveryPort) {
        own[count] = rte_pktmbuf_copy(frames[index], frames[index]->pool, 0, UINT32_MAX);
        copies += own[count] == nullptr ? 0 : 1;
        count += own[count] == nullptr ? 0 : 1;
      }
    }
    sent +=
        count == 0 ? 0 : std::max(members_[port]->transmit({own.data(), count}), copies) - copies;
  }
  return sent;
}

}  // namespace rwgate::dataplane
