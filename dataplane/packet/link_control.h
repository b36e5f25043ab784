// Recognises the traffic that may pass without a rule. Each kind must look like the real thing, so
// that its EtherType or port is no way around policy.
#pragma once

#include <optional>

#include "dataplane/settings.h"
#include "dataplane/vocabulary.h"
#include "net/datagram.h"
#include "net/frame.h"

namespace rwgate::dataplane {

// For frames that are not IP.
std::optional<LinkControl> link_control_of(const net::Frame& frame);
// How much of such a frame's payload is its message.
std::size_t message_length_of(const net::Frame& frame, LinkControl kind);

// Routers live on the core side: advertisements and redirects count only from there.
bool is_neighbour_discovery(const Datagram<Family::kIpv6>& datagram, Direction direction);

// Clients and relays speak from the access side, and servers from the core side.
bool is_dhcp(const Datagram<Family::kIpv4>& datagram, Direction direction);
bool is_dhcp(const Datagram<Family::kIpv6>& datagram, Direction direction);

// Whether a host might take it for neighbour discovery, or from the access side for a DHCP server's
// word.
template <Family F>
bool imitates_link_control(const Datagram<F>& datagram, Direction direction);

constexpr bool is_dhcp_server_port(std::uint16_t port) {
  return port == 67 || port == 547;
}

}  // namespace rwgate::dataplane
