// Finds what an Ethernet frame carries, under any VLAN tags.
#pragma once

#include <cstdint>
#include <optional>

#include "net/wire.h"

namespace rwgate::net {

inline constexpr unsigned kMaxTags = 4;
inline constexpr std::size_t kLongestLinkHeader =
    sizeof(wire::Ethernet) + kMaxTags * sizeof(wire::Vlan) + sizeof(wire::PppoeData);

struct Frame {
  std::uint16_t type;
  wire::Bytes payload;
};

constexpr bool is_vlan(std::uint16_t type) {
  return type == wire::ether_type::kVlan || type == wire::ether_type::kServiceVlan ||
         type == wire::ether_type::kLegacyServiceVlan;
}

// Empty if it is cut short. A stack of more tags than any network uses keeps a VLAN type.
inline std::optional<Frame> open_frame(wire::Bytes bytes) {
  if (bytes.size() < sizeof(wire::Ethernet)) [[unlikely]] {
    return std::nullopt;
  }
  Frame frame{wire::view<wire::Ethernet>(bytes).type.value(),
              bytes.subspan(sizeof(wire::Ethernet))};
  if (frame.type == wire::ether_type::kIpv4) {
    return frame;
  }
  for (unsigned tags = 0; is_vlan(frame.type) && tags < kMaxTags; ++tags) {
    if (frame.payload.size() < sizeof(wire::Vlan)) [[unlikely]] {
      return std::nullopt;
    }
    frame = {wire::view<wire::Vlan>(frame.payload).type.value(),
             frame.payload.subspan(sizeof(wire::Vlan))};
  }
  return frame;
}

// The IP packet in a PPPoE session's frame, under its EtherType. Empty if it has something else, or
// if PPPoE's length is not the packet's: no bucket would count what lies between.
inline std::optional<Frame> open_pppoe(wire::Bytes bytes) {
  const auto* const header = wire::find<wire::PppoeData>(bytes);
  if (header == nullptr || header->pppoe.version_and_type != wire::Pppoe::kVersionOneTypeOne ||
      header->pppoe.code != 0) {
    return std::nullopt;
  }
  const wire::Bytes packet = bytes.subspan(sizeof *header);
  const auto is = [&](std::uint16_t protocol, const auto* ip) {
    return header->protocol.value() == protocol && ip != nullptr &&
           header->pppoe.length.value() == sizeof header->protocol + ip->packet_length();
  };
  if (is(wire::PppoeData::kIpv4, wire::find<wire::Ipv4>(packet))) {
    return Frame{wire::ether_type::kIpv4, packet};
  }
  return is(wire::PppoeData::kIpv6, wire::find<wire::Ipv6>(packet))
             ? std::optional(Frame{wire::ether_type::kIpv6, packet})
             : std::nullopt;
}

}  // namespace rwgate::net
