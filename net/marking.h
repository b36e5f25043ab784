// Reads and writes a packet's DSCP. The ECN bits next to it are left alone.
#pragma once

#include <cstdint>

#include "net/checksum.h"
#include "net/units.h"
#include "net/wire.h"

namespace rwgate::net {

inline std::uint8_t tos_of(const wire::Ipv4& ip) {
  return ip.tos;
}

inline std::uint8_t tos_of(const wire::Ipv6& ip) {
  return static_cast<std::uint8_t>(ip.version_and_class.value() >> 4);
}

Dscp dscp_of(const auto& ip) {
  return static_cast<Dscp>(tos_of(ip) >> 2);
}

inline void set_dscp(wire::Ipv4& ip, Dscp dscp) {
  const auto tos = static_cast<std::uint8_t>(static_cast<unsigned>(dscp) << 2 | (ip.tos & 3U));
  // The octet is the low half of its 16-bit word.
  ip.checksum =
      Checksum::of_field(ip.checksum).remove(wire::Be16(ip.tos)).add(wire::Be16(tos)).field();
  ip.tos = tos;
}

inline void set_dscp(wire::Ipv6& ip, Dscp dscp) {
  const unsigned others = ip.version_and_class.value() & ~(0x3fU << 6);
  ip.version_and_class =
      wire::Be16(static_cast<std::uint16_t>(others | static_cast<unsigned>(dscp) << 6));
}

}  // namespace rwgate::net
