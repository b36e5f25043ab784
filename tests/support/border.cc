#include "tests/support/border.h"

namespace rwgate::test {

End end_of(const std::string& address, std::uint16_t port) {
  return {net::Address::parse(address).value(), port};
}

GatewaySettings with_pools(net::PortRange ports) {
  const auto pool = [&](const std::string& ipv4, const std::string& ipv6) {
    return nat::PoolSettings{{end_of(ipv4, 0).address, end_of(ipv6, 0).address}, ports};
  };
  GatewaySettings settings;
  settings.policy.napt.access = pool("192.0.2.1", "2001:db8:1::1");
  settings.policy.napt.core = pool("203.0.113.1", "2001:db8:3::1");
  return settings;
}

std::vector<End> Border::bind(const policy::Definition& definition,
                              const std::vector<std::string>& filters, const std::string& session) {
  install(rule("call", filters, definition), session);
  return sessions.find(session)->find("call")->outputs;
}

Ip ip_between(const End& from, const End& to, std::uint8_t protocol) {
  return {to_string(from.address), to_string(to.address), protocol};
}

Octets udp_between(const End& from, const End& to, const Octets& payload) {
  const Ip ip = ip_between(from, to);
  return frame(ip, with_checksum(ip, udp(from.port, to.port, payload)));
}

Octets essence(Octets frame) {
  const auto ip = std::span(frame).subspan(kEthernetSize);
  if (ip[0] >> 4 == 6) {
    ip[1] &= 0xf0;
    ip[2] = ip[3] = 0;
    return frame;
  }
  const Octets error = be16(checksum(ip.first(20)));
  ip[10] = error[0];
  ip[11] = error[1];
  if ((ip[6] & 0x3f) == 0 && ip[7] == 0) {
    ip[4] = ip[5] = ip[6] = 0;
  }
  return frame;
}

}  // namespace rwgate::test
