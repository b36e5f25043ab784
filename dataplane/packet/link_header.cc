#include "dataplane/packet/link_header.h"

#include <algorithm>
#include <cstring>

namespace rwgate::dataplane {

std::size_t count_tags(wire::Bytes frame) {
  return (frame.size() - net::open_frame(frame)->payload.size() - sizeof(wire::Ethernet)) /
         sizeof(Tag);
}

Place place_of(PortIndex port, wire::Bytes frame) {
  Place place{port};
  const std::size_t count = std::min(count_tags(frame), place.vlans.size());
  for (std::size_t index = 0; index < count; ++index) {
    place.vlans[index] = tag_of(frame, index).control.value() & kVlanIdMask;
  }
  return place;
}

bool resize_tags(rte_mbuf& frame, std::size_t count) {
  const wire::Bytes bytes = bytes_of(frame);
  const auto growth = static_cast<std::ptrdiff_t>((count - count_tags(bytes)) * sizeof(Tag));
  if (growth > frame.data_off) {
    return false;
  }
  std::memmove(bytes.data() - growth, bytes.data(), offsetof(wire::Ethernet, type));
  frame.data_off = static_cast<std::uint16_t>(frame.data_off - growth);
  set_length(frame, bytes.size() + growth);
  return true;
}

bool move_to(rte_mbuf& frame, const Place& place, std::uint16_t outer_type) {
  const std::size_t depth = place.depth();
  const std::size_t added = depth - std::min(count_tags(bytes_of(frame)), depth);
  if (added != 0 && !resize_tags(frame, depth)) {
    return false;
  }
  for (std::size_t index = 0; index < depth; ++index) {
    Tag& tag = tag_of(bytes_of(frame), index);
    if (index < added) {
      tag = {wire::Be16(index + 1 < depth ? outer_type : wire::ether_type::kVlan), wire::be16(0)};
    }
    tag.control = wire::be16((tag.control.value() & ~kVlanIdMask) | place.vlans[index]);
  }
  frame.port = place.port;
  return true;
}

void set_priority(wire::Bytes frame, std::uint8_t priority) {
  constexpr unsigned kShift = 13;
  for (std::size_t index = count_tags(frame); index-- > 0;) {
    wire::Be16& control = tag_of(frame, index).control;
    control = wire::be16(control.value() % (1U << kShift) | unsigned{priority} << kShift);
  }
}

void fit_link_header(wire::Bytes frame) {
  const auto [type, payload] = *net::open_frame(frame);
  const bool is_pppoe = type == wire::ether_type::kPppoeSession;
  const wire::Bytes packet = payload.subspan(is_pppoe ? sizeof(wire::PppoeData) : 0);
  const bool is_ipv4 = wire::view<wire::Ipv4>(packet).version() == 4;
  if (!is_pppoe) {
    tag_of(frame, count_tags(frame)).type =
        wire::Be16(is_ipv4 ? wire::ether_type::kIpv4 : wire::ether_type::kIpv6);
    return;
  }
  auto& session = wire::view<wire::PppoeData>(payload);
  session.protocol = wire::Be16(is_ipv4 ? wire::PppoeData::kIpv4 : wire::PppoeData::kIpv6);
  session.pppoe.length = wire::be16(sizeof session.protocol +
                                    (is_ipv4 ? wire::view<wire::Ipv4>(packet).packet_length()
                                             : wire::view<wire::Ipv6>(packet).packet_length()));
}

}  // namespace rwgate::dataplane
