#include "dataplane/packet/link_control.h"

#include <algorithm>
#include <array>

#include "net/compose.h"

namespace rwgate::dataplane {
namespace {

bool is_arp(wire::Bytes bytes) {
  constexpr std::size_t kLongestWithPadding = 64;
  const auto* const arp = wire::find<wire::Arp>(bytes);
  return arp != nullptr && bytes.size() <= kLongestWithPadding &&
         arp->protocol.value() == wire::ether_type::kIpv4 && arp->hardware_length == 6 &&
         arp->protocol_length == 4;
}

// The code is zero in a session's frames and in no others (RFC 2516).
bool is_pppoe(const net::Frame& frame) {
  const auto* const pppoe = wire::find<wire::Pppoe>(frame.payload);
  return pppoe != nullptr && pppoe->version_and_type == wire::Pppoe::kVersionOneTypeOne &&
         (pppoe->code == 0) == (frame.type == wire::ether_type::kPppoeSession) &&
         sizeof *pppoe + pppoe->length.value() <= frame.payload.size();
}

// Protocol numbers from 0x8000 up negotiate; those below carry data (RFC 1661, section 2).
bool is_ppp_control(wire::Bytes bytes) {
  const std::size_t length = wire::view<wire::Pppoe>(bytes).length.value();
  const auto* const protocol = wire::find<wire::Be16>(bytes.subspan(sizeof(wire::Pppoe), length));
  // An odd first octet would be a whole, compressed protocol number.
  return protocol != nullptr && (protocol->value() & 0x8101) == 0x8001;
}

bool is_lacp(wire::Bytes bytes) {
  constexpr std::uint8_t kLacp = 1;
  constexpr std::uint8_t kMarker = 2;
  return !bytes.empty() && (bytes[0] == kLacp || bytes[0] == kMarker);
}

bool is_lldp(wire::Bytes bytes) {
  constexpr unsigned kChassisId = 1;  // Always the first TLV.
  return bytes.size() >= 2 && bytes[0] >> 1 == kChassisId;
}

struct NdMessage {
  std::uint8_t type;
  std::uint8_t fixed_size;
  bool from_router;
};

constexpr auto kNdMessages = std::to_array<NdMessage>({
    {133, 8, false},   // Router solicitation
    {134, 16, true},   // Router advertisement
    {135, 24, false},  // Neighbour solicitation
    {136, 24, false},  // Neighbour advertisement
    {137, 40, true},   // Redirect
});

// A host's messages may be unicast, and so routed onward. This leaves no room for a load.
constexpr std::size_t kLongestFromHost = 96;

bool nd_options_are_well_formed(wire::Bytes options) {
  while (options.size() >= 2 && options[1] != 0 && options[1] * 8UL <= options.size()) {
    options = options.subspan(options[1] * 8UL);
  }
  return options.empty();
}

template <Family F>
constexpr std::uint16_t kServerPort = F == Family::kIpv4 ? 67 : 547;
template <Family F>
constexpr std::uint16_t kClientPort = F == Family::kIpv4 ? 68 : 546;

// The payload of a whole UDP datagram between a DHCP server and a client or relay, or nothing.
template <Family F>
wire::Bytes dhcp_payload(const Datagram<F>& datagram, Direction direction) {
  if (datagram.protocol != wire::protocol::kUdp || !datagram.fragment.is_whole()) {
    return {};
  }
  const Key<F> key = datagram.key(direction);
  const std::uint16_t access_port = key.lanes[Key<F>::kAccessPort];
  if (key.lanes[Key<F>::kCorePort] != kServerPort<F> ||
      (access_port != kClientPort<F> && access_port != kServerPort<F>)) {
    return {};
  }
  return datagram.bytes.subspan(datagram.payload);
}

}  // namespace

std::optional<LinkControl> link_control_of(const net::Frame& frame) {
  const auto when = [](bool valid, LinkControl kind) {
    return valid ? std::optional(kind) : std::nullopt;
  };
  switch (frame.type) {
    case wire::ether_type::kArp:
      return when(is_arp(frame.payload), LinkControl::kArp);
    case wire::ether_type::kPppoeDiscovery:
      return when(is_pppoe(frame), LinkControl::kPppoe);
    case wire::ether_type::kPppoeSession:
      return when(is_pppoe(frame) && is_ppp_control(frame.payload), LinkControl::kPppoe);
    case wire::ether_type::kSlowProtocols:
      return when(is_lacp(frame.payload), LinkControl::kLacp);
    case wire::ether_type::kLldp:
      return when(is_lldp(frame.payload), LinkControl::kLldp);
    default:
      return std::nullopt;
  }
}

std::size_t message_length_of(const net::Frame& frame, LinkControl kind) {
  constexpr std::size_t kLacpdu = 110;
  if (kind == LinkControl::kPppoe) {
    return sizeof(wire::Pppoe) + wire::view<wire::Pppoe>(frame.payload).length.value();
  }
  return kind == LinkControl::kLacp ? kLacpdu : frame.payload.size();
}

bool is_neighbour_discovery(const Datagram<Family::kIpv6>& datagram, Direction direction) {
  // Only a sender on this link can arrive with 255 (RFC 4861), and never in pieces (RFC 6980).
  if (datagram.protocol != wire::protocol::kIcmpv6 || datagram.ip().hop_limit != 255 ||
      datagram.fragment.start != 0) {
    return false;
  }
  const wire::Bytes bytes = datagram.bytes.subspan(datagram.transport);
  const auto& icmp = wire::view<wire::Icmp>(bytes);
  const auto* const kind = std::ranges::find(kNdMessages, icmp.type, &NdMessage::type);
  if (kind == kNdMessages.end() || icmp.code != 0 || bytes.size() < kind->fixed_size ||
      (kind->from_router ? direction != Direction::kDownlink : bytes.size() > kLongestFromHost)) {
    return false;
  }
  return net::icmp_checksum_is_valid(bytes, net::address_from<Family::kIpv6>(datagram.ip().source),
                                     net::address_from<Family::kIpv6>(datagram.ip().destination)) &&
         nd_options_are_well_formed(bytes.subspan(kind->fixed_size));
}

bool is_dhcp(const Datagram<Family::kIpv4>& datagram, Direction direction) {
  constexpr std::uint8_t kRequest = 1;
  constexpr std::uint8_t kReply = 2;
  constexpr std::size_t kCookieOffset = 236;
  constexpr std::uint32_t kCookie = 0x63825363;
  const wire::Bytes message = dhcp_payload(datagram, direction);
  const auto* const cookie = wire::find<wire::Be32>(message, kCookieOffset);
  return cookie != nullptr && cookie->value() == kCookie &&
         message[0] == (direction == Direction::kUplink ? kRequest : kReply);
}

bool is_dhcp(const Datagram<Family::kIpv6>& datagram, Direction direction) {
  constexpr std::size_t kHeader = 4;
  constexpr std::uint8_t kAdvertise = 2;
  constexpr std::uint8_t kReply = 7;
  constexpr std::uint8_t kReconfigure = 10;
  constexpr std::uint8_t kRelayReply = 13;  // The last type of RFC 8415.
  const wire::Bytes message = dhcp_payload(datagram, direction);
  if (message.size() < kHeader || message[0] == 0 || message[0] > kRelayReply) {
    return false;
  }
  const std::uint8_t type = message[0];
  const bool from_server =
      type == kAdvertise || type == kReply || type == kReconfigure || type == kRelayReply;
  return from_server == (direction == Direction::kDownlink);
}

template <Family F>
bool imitates_link_control(const Datagram<F>& datagram, Direction direction) {
  if (datagram.fragment.offset != 0) {
    return false;
  }
  if (datagram.protocol == wire::protocol::kIcmpv6) {
    return std::ranges::count(kNdMessages, datagram.bytes[datagram.transport], &NdMessage::type) !=
           0;
  }
  if (datagram.protocol != wire::protocol::kUdp || direction == Direction::kDownlink) {
    return false;
  }
  const std::uint16_t port = datagram.key(direction).lanes[Key<F>::kCorePort];
  return port == kClientPort<F> || (is_dhcp_server_port(port) && !is_dhcp(datagram, direction));
}

template bool imitates_link_control(const Datagram<Family::kIpv4>&, Direction);
template bool imitates_link_control(const Datagram<Family::kIpv6>&, Direction);

}  // namespace rwgate::dataplane
