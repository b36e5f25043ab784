#include "net/compose.h"

#include <algorithm>

namespace rwgate::net {

Checksum icmp_sum(wire::Bytes message, const Address& source, const Address& destination) {
  Checksum sum;
  if (source.family == Family::kIpv6) {
    sum.add(source.octets)
        .add(destination.octets)
        .add(wire::be16(message.size()))
        .add(wire::be16(wire::protocol::kIcmpv6));
  }
  return sum.add(message);
}

void set_packet_length(wire::Ipv4& ip, std::size_t length) {
  ip.checksum =
      Checksum::of_field(ip.checksum).remove(ip.total_length).add(wire::be16(length)).field();
  ip.total_length = wire::be16(length);
}

void set_packet_length(wire::Ipv6& ip, std::size_t length) {
  ip.payload_length = wire::be16(length - sizeof ip);
}

std::size_t IpHeader::size() const {
  if (source.family == Family::kIpv4) {
    return sizeof(wire::Ipv4);
  }
  return sizeof(wire::Ipv6) + (fragment.is_whole() ? 0 : sizeof(wire::Ipv6Fragment));
}

void IpHeader::write(std::uint8_t* destination_buffer, std::size_t payload_size) const {
  const wire::Bytes bytes(destination_buffer, size());
  if (source.family == Family::kIpv4) {
    const unsigned flags = (fragment.more ? wire::Ipv4::kMoreFragments : 0U) |
                           (dont_fragment ? wire::Ipv4::kDontFragment : 0U);
    auto& ip = wire::view<wire::Ipv4>(bytes);
    ip = {wire::Ipv4::kWithoutOptions,
          tos,
          wire::be16(size() + payload_size),
          wire::be16(fragment.id),
          wire::be16(flags | fragment.offset / 8U),
          ttl,
          protocol,
          wire::be16(0)};
    std::ranges::copy(octets_of(source).first<4>(), ip.source.begin());
    std::ranges::copy(octets_of(destination).first<4>(), ip.destination.begin());
    ip.checksum = Checksum().add(bytes).field();
    return;
  }
  wire::view<wire::Ipv6>(bytes) = {wire::be16(6U << 12 | unsigned{tos} << 4),
                                   wire::be16(0),
                                   wire::be16(size() - sizeof(wire::Ipv6) + payload_size),
                                   fragment.is_whole() ? protocol : wire::protocol::kFragment,
                                   ttl,
                                   source.octets,
                                   destination.octets};
  if (!fragment.is_whole()) {
    wire::view<wire::Ipv6Fragment>(bytes, sizeof(wire::Ipv6)) = {
        protocol, 0,
        wire::be16(fragment.offset | (fragment.more ? wire::Ipv6Fragment::kMoreFragments : 0U)),
        wire::Be32(fragment.id)};
  }
}

void finish_icmp(wire::Bytes message, const Address& source, const Address& destination) {
  auto& icmp = wire::view<wire::Icmp>(message);
  icmp.checksum = wire::be16(0);
  icmp.checksum = icmp_sum(message, source, destination).field();
}

bool icmp_checksum_is_valid(wire::Bytes message, const Address& source,
                            const Address& destination) {
  return icmp_sum(message, source, destination).is_valid();
}

std::size_t write_icmp_error(wire::Bytes room, IpHeader header, const wire::Icmp& icmp,
                             wire::Bytes quoted) {
  constexpr std::size_t kLongestIpv4Error = 576;  // RFC 1812.
  const std::size_t longest =
      header.source.family == Family::kIpv4 ? kLongestIpv4Error : kLeastIpv6Mtu;
  const std::size_t size = std::min(header.size() + sizeof icmp + quoted.size(), longest);
  const wire::Bytes message = room.first(size).subspan(header.size());
  header.protocol = icmp_of(header.source.family);
  header.write(room.data(), message.size());
  wire::view<wire::Icmp>(message) = icmp;
  std::ranges::copy(quoted.first(message.size() - sizeof icmp), message.begin() + sizeof icmp);
  finish_icmp(message, header.source, header.destination);
  return size;
}

}  // namespace rwgate::net
