// A gateway with pools on both sides, and packets with every checksum filled in.
#pragma once

#include <optional>
#include <ostream>
#include <string>
#include <vector>

#include "tests/support/gateway.h"

namespace rwgate::net {

inline std::ostream& operator<<(std::ostream& out, const TransportAddress& end) {
  return out << to_string(end);
}

}  // namespace rwgate::net

namespace rwgate::test {

using End = net::TransportAddress;

End end_of(const std::string& address, std::uint16_t port);

inline const End kPhone = end_of(kS, 4000);
inline const End kPeer = end_of(kR, 5000);
inline const End kPhone6 = end_of(kS6, 4000);
inline const End kPeer6 = end_of(kR6, 5000);

// The pools are 192.0.2.1 and 2001:db8:1::1 on the access side, and 203.0.113.1 and 2001:db8:3::1.
GatewaySettings with_pools(net::PortRange ports = {20000, 29999});

struct Border : Gateway {
  explicit Border(const GatewaySettings& settings = with_pools()) : Gateway(settings) {}

  // Installs or modifies the rule "call", and returns its outputs.
  std::vector<End> bind(const policy::Definition& definition,
                        const std::vector<std::string>& filters = {},
                        const std::string& session = "session");
};

Ip ip_between(const End& from, const End& to, std::uint8_t protocol = 17);
Octets udp_between(const End& from, const End& to, const Octets& payload = Octets(32, 7));

// Clears what a translator between IP versions is free to choose: the flow label, and a whole
// packet's identifier and DF. A wrong IPv4 header checksum stays wrong.
Octets essence(Octets frame);

}  // namespace rwgate::test
