// Parses any IP packet: options, extension headers, fragments, and the packet inside an ICMP error.
// plain_parser.h has a shortcut for the common kind.
#pragma once

#include <cstdint>
#include <optional>

#include "net/address.h"
#include "net/flow_key.h"
#include "net/wire.h"

namespace rwgate::net {

struct Fragment {
  std::uint32_t id = 0;
  std::uint16_t offset = 0;  // In octets.
  std::uint16_t start = 0;   // Where in the packet its share of the datagram begins.
  bool more = false;

  [[nodiscard]] bool is_whole() const { return offset == 0 && !more; }
};

template <Family F>
struct Datagram {
  wire::Bytes bytes;            // The IP packet, without the frame's padding.
  std::uint16_t transport = 0;  // Where the transport header begins.
  std::uint16_t payload = 0;    // Where it ends. A later fragment has none.
  std::uint8_t protocol = 0;
  Fragment fragment;
  bool is_source_routed = false;  // With hops still to go.

  [[nodiscard]] wire::Ip<F>& ip() const { return wire::view<wire::Ip<F>>(bytes); }

  // An echo's identifier stands in both port lanes, without kHasPorts.
  // A later fragment's key has no ports; the fragment tracker supplies them.
  [[nodiscard]] Key<F> key(Direction direction) const;

  // The packet that this one complains about, if it is an ICMP error on its way to that packet's
  // sender.
  [[nodiscard]] std::optional<Datagram> quoted() const;

  // Empty if malformed. That includes a first fragment without the whole transport header, which
  // could otherwise carry its ports past the filters in a second one (RFC 1858, RFC 7112).
  static std::optional<Datagram> parse(wire::Bytes bytes);
};

}  // namespace rwgate::net
