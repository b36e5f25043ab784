#include "net/datagram.h"

#include <algorithm>

#include "net/checksum.h"

namespace rwgate::net {
namespace {

using Datagram4 = Datagram<Family::kIpv4>;
using Datagram6 = Datagram<Family::kIpv6>;

constexpr std::size_t kMaxDatagram = 65535;

bool walk_options(wire::Bytes options, Datagram4& datagram) {
  constexpr std::uint8_t kLooseSourceRoute = 131;
  constexpr std::uint8_t kStrictSourceRoute = 137;
  constexpr std::uint8_t kEnd = 0;
  constexpr std::uint8_t kNoOperation = 1;
  while (!options.empty() && options[0] != kEnd) {
    if (options[0] == kNoOperation) {
      options = options.subspan(1);
    } else if (options.size() >= 2 && options[1] >= 2 && options[1] <= options.size()) {
      if (options[0] == kLooseSourceRoute || options[0] == kStrictSourceRoute) {
        datagram.is_source_routed |= options[1] > 2 && options[2] <= options[1];
      }
      options = options.subspan(options[1]);
    } else {
      return false;
    }
  }
  return true;
}

// Each walk finds the transport header, and trusts no length field to do so.
bool walk_headers(Datagram4& datagram) {
  const wire::Ipv4& ip = datagram.ip();
  const std::size_t length = ip.header_length();
  if (ip.version() != 4 || length < sizeof ip || length > datagram.bytes.size()) {
    return false;
  }
  const std::uint16_t fragment = ip.fragment.value();
  datagram.transport = static_cast<std::uint16_t>(length);
  datagram.protocol = ip.protocol;
  datagram.fragment = {
      .id = std::uint32_t{ip.protocol} << 16 | ip.id.value(),  // An id counts per protocol.
      .offset = static_cast<std::uint16_t>((fragment & wire::Ipv4::kOffsetMask) * 8),
      .start = datagram.transport,
      .more = (fragment & wire::Ipv4::kMoreFragments) != 0,
  };
  return walk_options(datagram.bytes.first(length).subspan(sizeof ip), datagram);
}

constexpr bool is_extension(std::uint8_t next_header) {
  return next_header == wire::protocol::kHopByHop || next_header == wire::protocol::kRouting ||
         next_header == wire::protocol::kFragment ||
         next_header == wire::protocol::kDestinationOptions;
}

bool walk_headers(Datagram6& datagram) {
  constexpr unsigned kMaxExtensions = 16;
  std::uint8_t next = datagram.ip().next_header;
  std::size_t offset = sizeof(wire::Ipv6);
  for (unsigned seen = 0; is_extension(next) && datagram.fragment.offset == 0; ++seen) {
    const auto* const extension = wire::find<wire::Ipv6Fragment>(datagram.bytes, offset);
    const bool misplaced = (next == wire::protocol::kHopByHop && seen > 0) ||
                           (next == wire::protocol::kFragment && datagram.fragment.start != 0);
    if (extension == nullptr || misplaced || seen == kMaxExtensions) {
      return false;
    }
    if (next == wire::protocol::kFragment) {
      offset += sizeof *extension;
      const std::uint16_t fragment = extension->fragment.value();
      datagram.fragment = {
          .id = extension->id.value(),
          .offset = static_cast<std::uint16_t>(fragment & wire::Ipv6Fragment::kOffsetMask),
          .start = static_cast<std::uint16_t>(offset),
          .more = (fragment & wire::Ipv6Fragment::kMoreFragments) != 0,
      };
    } else {
      constexpr std::size_t kSegmentsLeft = 3;
      datagram.is_source_routed |=
          next == wire::protocol::kRouting && datagram.bytes[offset + kSegmentsLeft] != 0;
      offset += wire::view<wire::Ipv6Extension>(datagram.bytes, offset).length();
    }
    next = extension->next_header;
  }
  datagram.transport = static_cast<std::uint16_t>(offset);
  datagram.protocol = next;
  return datagram.ip().version() == 6 && offset <= datagram.bytes.size();
}

// Empty if the header is cut short or contradicts the packet's length.
std::optional<std::size_t> transport_header_length(std::uint8_t protocol, wire::Bytes bytes,
                                                   bool is_whole) {
  std::size_t length = 0;
  switch (protocol) {
    case wire::protocol::kTcp: {
      const auto* const tcp = wire::find<wire::Tcp>(bytes);
      if (tcp == nullptr || tcp->header_length() < sizeof *tcp) {
        return std::nullopt;
      }
      length = tcp->header_length();
      break;
    }
    case wire::protocol::kUdp: {
      const auto* const udp = wire::find<wire::Udp>(bytes);
      if (udp == nullptr || udp->length.value() < sizeof *udp ||
          (is_whole && udp->length.value() > bytes.size())) {
        return std::nullopt;
      }
      length = sizeof *udp;
      break;
    }
    case wire::protocol::kSctp:
    case wire::protocol::kDccp:
      length = sizeof(wire::Sctp);  // DCCP's shortest header is as long.
      break;
    case wire::protocol::kUdpLite:
    case wire::protocol::kIcmp:
    case wire::protocol::kIcmpv6:
      length = sizeof(wire::Udp);
      break;
    default:
      break;
  }
  return length <= bytes.size() ? std::optional(length) : std::nullopt;
}

bool is_error(const Datagram4& datagram, std::uint8_t type) {
  return datagram.protocol == wire::protocol::kIcmp &&
         (type == wire::Icmp::kUnreachable4 || type == wire::Icmp::kTimeExceeded4 ||
          type == wire::Icmp::kParameterProblem4);
}

bool is_error(const Datagram6& datagram, std::uint8_t type) {
  return datagram.protocol == wire::protocol::kIcmpv6 && type >= wire::Icmp::kUnreachable6 &&
         type <= wire::Icmp::kParameterProblem6;
}

}  // namespace

template <Family F>
std::optional<Datagram<F>> Datagram<F>::parse(wire::Bytes bytes) {
  const auto* const ip = wire::find<wire::Ip<F>>(bytes);
  if (ip == nullptr || ip->packet_length() < sizeof *ip || ip->packet_length() > bytes.size()) {
    return std::nullopt;
  }
  Datagram datagram{bytes.first(ip->packet_length())};
  if (!walk_headers(datagram)) {
    return std::nullopt;
  }
  if (F == Family::kIpv4 && !Checksum().add(bytes.first(datagram.transport)).is_valid()) {
    return std::nullopt;
  }
  datagram.payload = datagram.transport;
  const wire::Bytes rest = datagram.bytes.subspan(datagram.transport);
  if (datagram.fragment.offset != 0) {
    const bool fits = datagram.fragment.offset + rest.size() <= kMaxDatagram;
    return fits ? std::optional(datagram) : std::nullopt;
  }
  const auto length = transport_header_length(datagram.protocol, rest, !datagram.fragment.more);
  if (!length) {
    return std::nullopt;
  }
  datagram.payload = static_cast<std::uint16_t>(datagram.transport + *length);
  return datagram;
}

template <Family F>
Key<F> Datagram<F>::key(Direction direction) const {
  const bool up = direction == Direction::kUplink;
  Key<F> key{};
  key.set_address(up ? Key<F>::kAccessAddress : Key<F>::kCoreAddress, ip().source.data());
  key.set_address(up ? Key<F>::kCoreAddress : Key<F>::kAccessAddress, ip().destination.data());
  key.lanes[Key<F>::kProtocol] = protocol;
  if (carries_ports(protocol) && fragment.offset == 0) {
    const auto& ports = wire::view<wire::Ports>(bytes, transport);
    key.lanes[up ? Key<F>::kAccessPort : Key<F>::kCorePort] = ports.source.value();
    key.lanes[up ? Key<F>::kCorePort : Key<F>::kAccessPort] = ports.destination.value();
    key.lanes[Key<F>::kProtocol] |= kHasPorts;
  } else if (protocol == icmp_of(F) && fragment.offset == 0 &&
             wire::Echo::is_echo(F, bytes[transport])) {
    key.lanes[Key<F>::kAccessPort] = key.lanes[Key<F>::kCorePort] =
        wire::view<wire::Echo>(bytes, transport).id.value();
  }
  return key;
}

template <Family F>
std::optional<Datagram<F>> Datagram<F>::quoted() const {
  constexpr std::size_t kQuotedTransport = 8;  // The least that RFC 792 asks for.
  const auto* const icmp = wire::find<wire::Icmp>(bytes, transport);
  if (icmp == nullptr || !fragment.is_whole() || !is_error(*this, icmp->type)) {
    return std::nullopt;
  }
  Datagram inner{bytes.subspan(payload)};
  if (inner.bytes.size() < sizeof(wire::Ip<F>) || !walk_headers(inner) ||
      inner.fragment.offset != 0 || inner.transport + kQuotedTransport > inner.bytes.size() ||
      inner.ip().source != ip().destination) {
    return std::nullopt;
  }
  inner.payload = static_cast<std::uint16_t>(inner.transport + kQuotedTransport);
  return inner;
}

template struct Datagram<Family::kIpv4>;
template struct Datagram<Family::kIpv6>;

}  // namespace rwgate::net
