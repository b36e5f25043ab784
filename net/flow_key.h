// A packet's addresses, ports and protocol, by the side of the gateway that they are on.
//
// A key is a row of 16-bit lanes. A prefix, a port range and a protocol each bound some lanes from
// below and above, so one vector comparison tests a whole filter.
//
//   IPv4   access address (2)  core address (2)           access port, core port, protocol, context
//   IPv6   access address (8)  core address (8)  0 0 0 0  access port, core port, protocol, context
//
// An address has its least significant lane first.
#pragma once

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>

#include "net/address.h"
#include "net/units.h"

namespace rwgate::net {

// Set in the protocol lane if the packet has ports, so that a port filter matches no other.
inline constexpr std::uint16_t kHasPorts = 0x100;

template <Family F>
struct alignas(16) Key {
  static constexpr std::size_t kAddressLanes = bits_of(F) / 16;
  static constexpr std::size_t kLanes = F == Family::kIpv4 ? 8 : 24;
  static constexpr std::size_t kAccessAddress = 0;
  static constexpr std::size_t kCoreAddress = kAddressLanes;
  static constexpr std::size_t kAccessPort = kLanes - 4;
  static constexpr std::size_t kCorePort = kLanes - 3;
  static constexpr std::size_t kProtocol = kLanes - 2;
  static constexpr std::size_t kContext = kLanes - 1;

  std::array<std::uint16_t, kLanes> lanes;

  void set_address(std::size_t first_lane, const std::uint8_t* octets) {
    for (std::size_t lane = 0; lane < kAddressLanes; ++lane) {
      const std::uint8_t* const pair = octets + 2 * (kAddressLanes - 1 - lane);
      lanes[first_lane + lane] = static_cast<std::uint16_t>(pair[0] << 8 | pair[1]);
    }
  }
  void set_access_end(const TransportAddress& end) {
    set_address(kAccessAddress, end.address.octets.data());
    lanes[kAccessPort] = end.port;
  }
  [[nodiscard]] Address address(std::size_t first_lane) const {
    Address result{F};
    for (std::size_t lane = 0; lane < kAddressLanes; ++lane) {
      const std::size_t pair = 2 * (kAddressLanes - 1 - lane);
      result.octets[pair] = static_cast<std::uint8_t>(lanes[first_lane + lane] >> 8);
      result.octets[pair + 1] = static_cast<std::uint8_t>(lanes[first_lane + lane]);
    }
    return result;
  }
  [[nodiscard]] TransportAddress access_end() const {
    return {address(kAccessAddress), lanes[kAccessPort]};
  }
  [[nodiscard]] TransportAddress core_end() const {
    return {address(kCoreAddress), lanes[kCorePort]};
  }
  [[nodiscard]] std::uint8_t protocol() const {
    return static_cast<std::uint8_t>(lanes[kProtocol]);
  }
  auto operator<=>(const Key&) const = default;
};

}  // namespace rwgate::net
