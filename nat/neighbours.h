// Answers ARP requests and neighbour solicitations for a pool's addresses.
//
// The answer gives the MAC address of the next hop on the gateway's other side. So frames to the
// pool arrive ready to cross the wire, and the gateway needs no neighbour table.
#pragma once

#include <cstddef>

#include "nat/pool.h"
#include "net/datagram.h"

namespace rwgate::nat {

namespace wire = net::wire;

// Each writes the answer's payload to `room` and returns its size, or zero if the question is not
// one for the pool.
std::size_t answer_arp(wire::Bytes request, const Pool& pool, wire::Bytes room);
// `solicitation` is valid neighbour discovery.
std::size_t answer_solicitation(const net::Datagram<net::Family::kIpv6>& solicitation,
                                const Pool& pool, wire::Bytes room);

inline constexpr std::size_t kLongestNeighbourAnswer = 72;

}  // namespace rwgate::nat
