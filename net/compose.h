// Writes IP headers and ICMP messages.
#pragma once

#include <cstddef>
#include <cstdint>

#include "net/address.h"
#include "net/checksum.h"
#include "net/datagram.h"
#include "net/wire.h"

namespace rwgate::net {

inline constexpr std::size_t kLeastIpv6Mtu = 1280;

inline std::span<const std::uint8_t> octets_of(const Address& address) {
  return std::span(address.octets).first(bits_of(address.family) / 8);
}

template <Family F, typename Octets>
Address address_from(const Octets& octets) {
  Address address{F};
  std::copy(octets.begin(), octets.end(), address.octets.begin());
  return address;
}

// Of the addresses' IP version.
struct IpHeader {
  Address source;
  Address destination;
  std::uint8_t protocol = 0;
  std::uint8_t tos = 0;
  std::uint8_t ttl = 64;
  Fragment fragment;  // Its id is used for a whole IPv4 packet too.
  bool dont_fragment = false;

  [[nodiscard]] std::size_t size() const;
  void write(std::uint8_t* destination_buffer, std::size_t payload_size) const;
};

inline std::uint8_t ttl_of(const wire::Ipv4& ip) {
  return ip.ttl;
}
inline std::uint8_t ttl_of(const wire::Ipv6& ip) {
  return ip.hop_limit;
}

void set_packet_length(wire::Ipv4& ip, std::size_t length);
void set_packet_length(wire::Ipv6& ip, std::size_t length);

// Also of IGMP.
Checksum icmp_sum(wire::Bytes message, const Address& source, const Address& destination);

// Fills in the checksum of a complete message.
void finish_icmp(wire::Bytes message, const Address& source, const Address& destination);
bool icmp_checksum_is_valid(wire::Bytes message, const Address& source, const Address& destination);

// Writes a packet with an ICMP error and as much of `quoted` as such an error may have. `room` has
// at least kLeastIpv6Mtu octets. Returns the packet's size.
std::size_t write_icmp_error(wire::Bytes room, IpHeader header, const wire::Icmp& icmp,
                             wire::Bytes quoted);

}  // namespace rwgate::net
