#include "tests/support/frames.h"

#include "net/address.h"

namespace rwgate::test {
namespace {

bool is_ipv6(const std::string& text) {
  return text.find(':') != std::string::npos;
}

Octets ipv4_packet(const Ip& ip, const Octets& payload) {
  const std::size_t length = 20 + ip.options.size();
  Octets header = join({{static_cast<std::uint8_t>(0x40 + length / 4), ip.tos},
                        be16(length + payload.size()),
                        be16(ip.id),
                        be16((ip.more ? 0x2000 : 0) + ip.offset / 8),
                        {ip.ttl, ip.protocol, 0, 0},
                        address(ip.source),
                        address(ip.destination),
                        ip.options});
  const Octets sum = be16(checksum(header));
  header[10] = sum[0];
  header[11] = sum[1];
  return join({header, payload});
}

Octets ipv6_packet(const Ip& ip, const Octets& payload) {
  const bool is_fragment = ip.more || ip.offset != 0;
  const Octets fragment =
      join({{ip.protocol, 0}, be16(ip.offset + (ip.more ? 1 : 0)), be32(ip.id)});
  const Octets body = is_fragment ? join({fragment, payload}) : payload;
  return join({be32(6U << 28 | std::uint32_t{ip.tos} << 20 | 0xabcde),
               be16(body.size()),
               {is_fragment ? std::uint8_t{44} : ip.protocol, ip.ttl},
               address(ip.source),
               address(ip.destination),
               body});
}

}  // namespace

Octets join(std::initializer_list<Octets> parts) {
  Octets whole;
  for (const Octets& part : parts) {
    std::copy(part.begin(), part.end(), std::back_inserter(whole));
  }
  return whole;
}

Octets be16(std::size_t value) {
  return {static_cast<std::uint8_t>(value >> 8), static_cast<std::uint8_t>(value)};
}

Octets vlan(unsigned control) {
  return join({be16(0x8100), be16(control)});
}

Octets be32(std::uint32_t value) {
  return join({be16(value >> 16), be16(value & 0xffff)});
}

Octets address(const std::string& text) {
  const net::Address parsed = net::Address::parse(text).value();
  return {parsed.as_octets().begin(), parsed.as_octets().end()};
}

std::uint16_t checksum(std::span<const std::uint8_t> octets) {
  std::uint32_t sum = 0;
  for (std::size_t index = 0; index < octets.size(); ++index) {
    sum += index % 2 == 0 ? octets[index] << 8 : octets[index];
    sum = (sum & 0xffff) + (sum >> 16);
  }
  return static_cast<std::uint16_t>(~sum);
}

Octets udp(std::uint16_t source, std::uint16_t destination, const Octets& payload) {
  return join({be16(source), be16(destination), be16(8 + payload.size()), be16(0), payload});
}

Octets tcp(std::uint16_t source, std::uint16_t destination, const Octets& payload) {
  return join({be16(source),
               be16(destination),
               be32(1000),
               be32(0),
               {0x50, 0x10},
               be16(512),
               be32(0),
               payload});
}

Octets icmp(std::uint8_t type, const Octets& payload, std::uint8_t code) {
  return join({{type, code, 0, 0}, be32(0), payload});
}

Octets packet(const Ip& ip, const Octets& payload) {
  return is_ipv6(ip.source) ? ipv6_packet(ip, payload) : ipv4_packet(ip, payload);
}

Octets with_checksum(const Ip& ip, Octets message) {
  const Octets pseudo_header =
      join({address(ip.source), address(ip.destination), be16(ip.protocol), be16(message.size())});
  const std::uint16_t sum = checksum(ip.protocol == 1 ? message : join({pseudo_header, message}));
  const Octets field = be16(sum == 0 && ip.protocol == 17 ? 0xffff : sum);
  const std::size_t offset = ip.protocol == 17 ? 6 : 2;
  std::copy(field.begin(), field.end(), &message.at(ip.protocol == 6 ? 16 : offset));
  return message;
}

Octets frame(std::uint16_t type, const Octets& payload, const Octets& tags) {
  return join({{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}, tags, be16(type), payload});
}

Octets frame(const Ip& ip, const Octets& payload, const Octets& tags) {
  return frame(is_ipv6(ip.source) ? 0x86dd : 0x0800, packet(ip, payload), tags);
}

Octets udp_frame(const std::string& source, std::uint16_t source_port,
                 const std::string& destination, std::uint16_t destination_port, std::size_t size) {
  const Octets payload(size - (is_ipv6(source) ? 48 : 28));
  return frame(Ip{source, destination}, udp(source_port, destination_port, payload));
}

unsigned tos_of(std::span<const std::uint8_t> frame) {
  const auto ip = frame.subspan(kEthernetSize);
  return ip[0] >> 4 == 4 ? ip[1] : (ip[0] << 4 | ip[1] >> 4) & 0xff;
}

}  // namespace rwgate::test
