// Translates an ICMP error, outside and inside, so that it reaches the real sender and quotes the
// packet that this one sent (RFC 5508, RFC 7915).
#pragma once

#include <cstddef>

#include "dataplane/napt/rewrite.h"

namespace rwgate::dataplane {

// `reply` is what a packet from the quoted destination to the quoted source would become, and
// `reporter` the error's new source. Writes the new packet into `room`, which has at least
// kLeastIpv6Mtu octets, and returns its size; or zero, if it is damaged or has no counterpart.
template <Family F>
std::size_t translate_icmp_error(const Datagram<F>& error, const Datagram<F>& quoted,
                                 const Rewrite& reply, const policy::Address& reporter,
                                 wire::Bytes room);

}  // namespace rwgate::dataplane
