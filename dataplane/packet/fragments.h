// Gives a later fragment the key of its datagram's first, so that both meet the same rule.
//
// Each worker has its own tracker: NICs and the kernel spread fragments by their addresses alone,
// so all of a datagram's reach one worker. A later fragment whose first is unknown is refused.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "dataplane/bucket.h"
#include "dataplane/classifier/key.h"
#include "dataplane/packet/datagram.h"

namespace rwgate::dataplane {

template <Family F>
class FragmentTracker {
 public:
  static constexpr Time kMemory = std::chrono::seconds(2);

  // Empty for a fragment that follows no first one, or that would overwrite its headers.
  std::optional<Key<F>> key_of(const Datagram<F>& fragment, Direction direction, Time now);

 private:
  struct First {
    Key<F> key;
    Time expiry;
    std::uint32_t id;
    std::uint16_t headers_end;  // As an offset into the fragmented part.
  };

  std::array<First, 4096> firsts_{};
};

}  // namespace rwgate::dataplane
