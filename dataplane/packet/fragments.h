// Gives a later fragment the key of its datagram's first, so that both meet the same rule.
//
// Each worker has its own tracker: NICs and the kernel spread fragments by their addresses alone,
// so all of a datagram's reach one worker.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "dataplane/bucket.h"
#include "dataplane/classifier/key.h"
#include "net/datagram.h"

namespace rwgate::dataplane {

enum class FragmentStanding : std::uint8_t {
  kKnown,
  kEarly,        // Its first has not been seen.
  kOverlapping,  // It would overwrite its first's headers.
};

template <Family F>
class FragmentTracker {
 public:
  static constexpr Time kMemory = std::chrono::seconds(2);

  struct Result {
    FragmentStanding standing;
    Key<F> key;              // If known.
    std::uint32_t datagram;  // A digest of the datagram's identity.
  };

  Result track(const Datagram<F>& fragment, Direction direction, Time now);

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
