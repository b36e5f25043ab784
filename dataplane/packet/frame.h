// Finds what an Ethernet frame carries, under any VLAN tags.
#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/packet/wire.h"

namespace rwgate::dataplane {

inline constexpr unsigned kMaxTags = 4;
inline constexpr std::size_t kLongestLinkHeader =
    sizeof(wire::Ethernet) + kMaxTags * sizeof(wire::Vlan);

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

}  // namespace rwgate::dataplane
