#include "tests/bench/frames.h"

#include <rte_config.h>
#include <rte_ip.h>

#include <algorithm>

#include "tests/support/frames.h"

namespace rwgate::bench {
namespace {

using Bytes = std::span<std::uint8_t>;

constexpr std::size_t kIpv4Size = 20;
constexpr std::size_t kIpv4Ttl = 8;
constexpr std::size_t kIpv4Checksum = 10;
constexpr std::size_t kUdpChecksum = 6;
constexpr unsigned kUdp = 17;

void put(Bytes octets, std::size_t offset, std::size_t value) {
  octets[offset] = static_cast<std::uint8_t>(value >> 8);
  octets[offset + 1] = static_cast<std::uint8_t>(value);
}

// DPDK's, which shares no code with the pipeline's.
std::uint16_t checksum_of(Bytes octets) {
  return rte_be_to_cpu_16(static_cast<std::uint16_t>(~rte_raw_cksum(octets.data(), octets.size())));
}

void finish_ipv4(Bytes ip) {
  put(ip, kIpv4Checksum, 0);
  put(ip, kIpv4Checksum, checksum_of(ip.first(kIpv4Size)));
}

// `summed` is the two addresses and then the datagram. Its checksum field lends its place to the
// rest of the pseudo-header.
void finish_udp(Bytes summed, Bytes udp) {
  put(udp, kUdpChecksum, kUdp + udp.size());
  const std::uint16_t sum = checksum_of(summed);
  put(udp, kUdpChecksum, sum == 0 ? 0xffff : sum);
}

}  // namespace

Bytes write_frame(Bytes room, const Probe& probe, net::Direction direction, net::Dscp mark) {
  static const test::Octets ipv4_model = test::udp_frame(test::kS, 1, test::kR, 1, 46);
  static const test::Octets ipv6_model = test::udp_frame(test::kS6, 1, test::kR6, 1, 48);
  const bool is_ipv4 = probe.access.family == net::Family::kIpv4;
  const test::Octets& model = is_ipv4 ? ipv4_model : ipv6_model;
  const Bytes frame = room.first(model.size());
  std::ranges::copy(model, frame.begin());

  const bool up = direction == net::Direction::kUplink;
  const std::string_view source = (up ? probe.access : probe.core).as_octets();
  const std::string_view destination = (up ? probe.core : probe.access).as_octets();
  const Bytes ip = frame.subspan(test::kEthernetSize);
  const Bytes from_addresses = ip.subspan(is_ipv4 ? 12 : 8);
  const Bytes udp = from_addresses.subspan(2 * source.size());
  std::ranges::copy(destination, std::ranges::copy(source, from_addresses.begin()).out);
  put(udp, 0, up ? probe.access_port : probe.core_port);
  put(udp, 2, up ? probe.core_port : probe.access_port);
  finish_udp(from_addresses, udp);

  const auto dscp = static_cast<unsigned>(mark);
  if (is_ipv4) {
    ip[1] = static_cast<std::uint8_t>(dscp << 2);
    finish_ipv4(ip);
  } else {
    put(ip, 0, 0x600a | dscp << 6);
  }
  return frame;
}

void count_hop(Bytes frame) {
  const Bytes ip = frame.subspan(test::kEthernetSize);
  --ip[kIpv4Ttl];
  finish_ipv4(ip);
}

}  // namespace rwgate::bench
