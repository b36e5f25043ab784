// A binding and the state of its latch, as values.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>

#include "net/address.h"

namespace rwgate::nat {

enum class LatchId : std::uint32_t {};

// One binding. Uplink packets leave from `near_public`, and packets to it go to `near`. In a relay
// the same holds for `far` on the other side.
struct Translation {
  net::TransportAddress near;         // A
  net::TransportAddress near_public;  // A', from the core pool
  net::TransportAddress far;          // B
  net::TransportAddress far_public;   // B', from the access pool
  bool is_relay = false;
  std::optional<LatchId> latch;
  std::uint32_t relatches = 0;  // How many the PD-PE has asked for.

  // NOLINTNEXTLINE(*-bool-conversion): generated code
  auto operator<=>(const Translation&) const = default;
};

struct LatchState {
  net::TransportAddress source;  // Its port is zero until latched.
  std::uint32_t relatches = 0;   // How many it has served.
};

}  // namespace rwgate::nat
