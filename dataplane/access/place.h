// Where on a side of the gateway a frame comes in or goes out.
#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <utility>

namespace rwgate::dataplane {

// Counts a side's ports from zero. Only the access side can have more than one.
using PortIndex = std::uint16_t;
inline constexpr PortIndex kMaxAccessPorts = 16;
inline constexpr PortIndex kEveryPort = 0xffff;

inline constexpr std::uint16_t kVlanIdMask = 0x0fff;

// A place sorts just before those that lie in it.
struct Place {
  PortIndex port = 0;
  std::array<std::uint16_t, 2> vlans{};  // The outer one first. Zero for none.

  [[nodiscard]] std::size_t depth() const { return vlans[0] == 0 ? 0 : (vlans[1] == 0 ? 1 : 2); }

  [[nodiscard]] bool has(const Place& other) const {
    return port == other.port && (vlans[0] == 0 || vlans[0] == other.vlans[0]) &&
           (vlans[1] == 0 || vlans[1] == other.vlans[1]);
  }

  auto operator<=>(const Place&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const Place& place) {  // NOLINT(*-identifier-naming)
    return Hash::combine(std::move(hash), std::uint64_t{place.port} << 32 |
                                              std::uint64_t{place.vlans[0]} << 16 | place.vlans[1]);
  }
};

}  // namespace rwgate::dataplane
