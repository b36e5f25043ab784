// Translates an ICMP error, outside and inside, so that it reaches the real sender and quotes the
// packet that this one sent (RFC 5508, RFC 7915).
#pragma once

#include <cstddef>

#include "nat/rewrite.h"

namespace rwgate::nat {

// `reply` is what a packet from the quoted destination to the quoted source would become, and
// `reporter` the error's new source. Writes the new packet into `room`, which has at least
// kLeastIpv6Mtu octets, and returns its size; or zero, if it is damaged or has no counterpart.
template <net::Family F>
std::size_t translate_icmp_error(const net::Datagram<F>& error, const net::Datagram<F>& quoted,
                                 const Rewrite& reply, const net::Address& reporter,
                                 wire::Bytes room);

}  // namespace rwgate::nat
