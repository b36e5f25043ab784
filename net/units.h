// Quantities as types: Rw mixes bits and octets per second, and they must never meet unconverted.
#pragma once

#include <array>
#include <chrono>
#include <compare>
#include <cstddef>
#include <cstdint>

namespace rwgate::net {

// Control logic is always told the time, and never reads a clock.
using Instant = std::chrono::steady_clock::time_point;
using Time = std::chrono::microseconds;  // For packets. Since any fixed point.

inline constexpr std::size_t kCacheLine = 64;

struct BitRate {
  std::uint64_t bits_per_second = 0;
  auto operator<=>(const BitRate&) const = default;
};

struct OctetRate {
  std::uint32_t octets_per_second = 0;

  [[nodiscard]] constexpr BitRate in_bits() const { return {std::uint64_t{octets_per_second} * 8}; }
  auto operator<=>(const OctetRate&) const = default;
};

struct Octets {
  std::uint32_t count = 0;
  auto operator<=>(const Octets&) const = default;
};

// A Differentiated Services code point, 0 to 63.
enum class Dscp : std::uint8_t { kBestEffort = 0, kMax = 63 };

// Uplink enters the access port; downlink enters the core port.
enum class Direction : std::uint8_t { kUplink, kDownlink };

inline constexpr std::array kDirections{Direction::kUplink, Direction::kDownlink};

constexpr Direction opposite(Direction direction) {
  return direction == Direction::kUplink ? Direction::kDownlink : Direction::kUplink;
}

constexpr const char* name_of(Direction direction) {
  return direction == Direction::kUplink ? "uplink" : "downlink";
}

template <typename T>
struct PerDirection {
  T uplink;
  T downlink;

  constexpr T& operator[](Direction direction) {
    return direction == Direction::kUplink ? uplink : downlink;
  }
  constexpr const T& operator[](Direction direction) const {
    return direction == Direction::kUplink ? uplink : downlink;
  }
  bool operator==(const PerDirection&) const = default;
};

}  // namespace rwgate::net
