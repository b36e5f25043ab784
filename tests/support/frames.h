// Builds packets octet by octet, with none of the product's header code.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <span>
#include <string>
#include <vector>

namespace rwgate::test {

using Octets = std::vector<std::uint8_t>;

inline constexpr const char* kS = "192.0.2.10";    // A subscriber.
inline constexpr const char* kR = "198.51.100.7";  // A remote host.
inline constexpr const char* kS6 = "2001:db8:1::10";
inline constexpr const char* kR6 = "2001:db8:2::7";

inline constexpr std::size_t kEthernetSize = 14;

Octets join(std::initializer_list<Octets> parts);
Octets be16(std::size_t value);
Octets be32(std::uint32_t value);
Octets address(const std::string& text);
Octets vlan(unsigned control);  // An 802.1Q tag.

// Zero if `octets` includes its own, correct checksum.
std::uint16_t checksum(std::span<const std::uint8_t> octets);

// Their checksums are left at zero.
Octets udp(std::uint16_t source, std::uint16_t destination, const Octets& payload = Octets(32));
Octets tcp(std::uint16_t source, std::uint16_t destination, const Octets& payload = {});
Octets icmp(std::uint8_t type, const Octets& payload, std::uint8_t code = 0);

struct Ip {
  std::string source;  // Its form decides the IP version.
  std::string destination;
  std::uint8_t protocol = 17;
  std::uint8_t tos = 0;
  std::uint8_t ttl = 64;
  Octets options{};  // IPv4.
  // A packet with either of the last two is a fragment.
  std::uint16_t id = 1;
  std::uint16_t offset = 0;
  bool more = false;
};

Octets packet(const Ip& ip, const Octets& payload);

// A UDP, TCP or ICMP message with its checksum, computed from scratch.
Octets with_checksum(const Ip& ip, Octets message);

// `tags` are whole VLAN tags, outermost first.
Octets frame(std::uint16_t type, const Octets& payload, const Octets& tags = {});
Octets frame(const Ip& ip, const Octets& payload, const Octets& tags = {});

// A UDP frame whose IP packet has `size` octets.
Octets udp_frame(const std::string& source, std::uint16_t source_port,
                 const std::string& destination, std::uint16_t destination_port,
                 std::size_t size = 100);

// Of an untagged frame.
unsigned tos_of(std::span<const std::uint8_t> frame);

}  // namespace rwgate::test
