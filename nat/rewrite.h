// Gives a packet new addresses and ports, in the same IP version or the other (RFC 7915).
// Checksums are updated, not recomputed, so a damaged packet stays damaged.
#pragma once

#include <cstddef>
#include <cstdint>

#include "net/address.h"
#include "net/datagram.h"

namespace rwgate::nat {

namespace wire = net::wire;

inline constexpr std::uint32_t kHeaderGrowth = sizeof(wire::Ipv6) - sizeof(wire::Ipv4);

// The most by which a packet grows at its front: to an IPv6 header with a fragment header.
inline constexpr std::size_t kMostGrowth = 28;

struct Rewrite {
  net::TransportAddress source;
  net::TransportAddress destination;
  std::uint16_t echo_id = 0;
};

// UDP, TCP and ICMP echo, whole or as any fragment; also the stump that an ICMP error quotes. The
// end stays where it is and the start may move, so kMostGrowth octets before it must be free.
// Returns the packet, or nothing, and then unchanged, if it cannot be translated.
template <net::Family F>
wire::Bytes rewrite(const net::Datagram<F>& datagram, const Rewrite& to);

}  // namespace rwgate::nat
