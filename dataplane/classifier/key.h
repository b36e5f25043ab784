// What the classifier knows of a filter, and the lane values that only it uses.
#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>

#include "dataplane/vocabulary.h"
#include "net/address.h"
#include "net/flow_key.h"
#include "net/units.h"

namespace rwgate::dataplane {

// In the protocol lane, where no packet has it: the key asks for its host's multicast list.
inline constexpr std::uint16_t kMembership = 0x200;

// The context lane has an uplink packet's LineId, or this if it is quoted or made by the gateway.
inline constexpr std::uint16_t kAnyLine = 0xfffe;

// A key has no lane to spare, so filters with a ToS condition have a classifier of their own. There
// the octet takes the place of kHasPorts, which the protocol implies.
constexpr std::uint16_t tos_and_protocol(std::uint8_t tos, std::uint8_t protocol) {
  return static_cast<std::uint16_t>(tos << 8 | protocol);
}

template <Family F>
Key<F> with_tos(Key<F> key, std::uint8_t tos) {
  key.lanes[Key<F>::kProtocol] = tos_and_protocol(tos, key.protocol());
  return key;
}

// A key matches if in every lane low <= key <= low + span.
template <Family F>
struct Match {
  Key<F> low;
  Key<F> span;

  void set(std::size_t lane, std::uint16_t first, std::uint16_t last) {
    low.lanes[lane] = first;
    span.lanes[lane] = static_cast<std::uint16_t>(last - first);
  }
  auto operator<=>(const Match&) const = default;
};

}  // namespace rwgate::dataplane
