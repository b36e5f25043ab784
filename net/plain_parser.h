// The shortcut for plain packets: whole UDP or TCP, with no IP option or extension header. It
// accepts only what Datagram::parse() accepts and gives the same key, which a test holds it to.
#pragma once

#include <immintrin.h>

#include <cstddef>
#include <cstdint>

#include "net/checksum.h"
#include "net/flow_key.h"
#include "net/wire.h"

namespace rwgate::net {

struct Lengths {
  std::uint16_t packet;   // What rates count.
  std::uint16_t payload;  // What volume counts.
};

class PlainParser {
 public:
  explicit PlainParser(Direction direction)
      : uplink_(direction == Direction::kUplink),
        // From the 16 octets that start at the IPv4 TTL: the protocol at 1, then addresses and
        // ports.
        shuffle_(uplink_ ? _mm_setr_epi8(7, 6, 5, 4, 11, 10, 9, 8, 13, 12, 15, 14, 1, -1, -1, -1)
                         : _mm_setr_epi8(11, 10, 9, 8, 7, 6, 5, 4, 15, 14, 13, 12, 1, -1, -1, -1)) {
  }

  // False means "not plain", and says nothing on whether the packet is valid.
  bool parse(wire::Bytes bytes, Key<Family::kIpv4>& key, Lengths& lengths) const {
    constexpr std::uint16_t kFragmented = wire::Ipv4::kMoreFragments | wire::Ipv4::kOffsetMask;
    if (bytes.size() < sizeof(wire::Ipv4) + sizeof(wire::Udp)) {
      return false;
    }
    const auto& ip = wire::view<wire::Ipv4>(bytes);
    if (ip.version_and_length != wire::Ipv4::kWithoutOptions ||
        (ip.fragment.value() & kFragmented) != 0 ||
        !Checksum().add(bytes.first<sizeof ip>()).is_valid() ||
        !measure(bytes, ip, ip.protocol, lengths)) {
      return false;
    }
    store(key, 0, _mm_shuffle_epi8(load(&ip.ttl), shuffle_) | ports_flag());
    return true;
  }

  bool parse(wire::Bytes bytes, Key<Family::kIpv6>& key, Lengths& lengths) const {
    if (bytes.size() < sizeof(wire::Ipv6) + sizeof(wire::Udp)) {
      return false;
    }
    const auto& ip = wire::view<wire::Ipv6>(bytes);
    if (ip.version() != 6 || !measure(bytes, ip, ip.next_header, lengths)) {
      return false;
    }
    const __m128i reverse = _mm_setr_epi8(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
    store(key, uplink_ ? 0 : 1, _mm_shuffle_epi8(load(&ip.source), reverse));
    store(key, uplink_ ? 1 : 0, _mm_shuffle_epi8(load(&ip.destination), reverse));
    // Lays out protocol and ports as in an IPv4 packet with zero addresses, to share its shuffle.
    const auto ports = std::bit_cast<int>(wire::view<wire::Ports>(bytes, sizeof ip));
    store(key, 2,
          _mm_shuffle_epi8(_mm_setr_epi32(ip.next_header << 8, 0, 0, ports), shuffle_) |
              ports_flag());
    return true;
  }

 private:
  template <typename Ip>
  static bool measure(wire::Bytes bytes, const Ip& ip, std::uint8_t protocol, Lengths& lengths) {
    const std::size_t length = ip.packet_length();
    if (length > bytes.size()) {
      return false;
    }
    std::size_t headers = sizeof ip + sizeof(wire::Udp);
    if (protocol == wire::protocol::kUdp) {
      if (sizeof ip + wire::view<wire::Udp>(bytes, sizeof ip).length.value() != length) {
        return false;
      }
    } else if (protocol == wire::protocol::kTcp && length >= sizeof ip + sizeof(wire::Tcp)) {
      headers = sizeof ip + wire::view<wire::Tcp>(bytes, sizeof ip).header_length();
      if (headers < sizeof ip + sizeof(wire::Tcp)) {
        return false;
      }
    } else {
      return false;
    }
    lengths = {static_cast<std::uint16_t>(length), static_cast<std::uint16_t>(length - headers)};
    return headers <= length;
  }

  static __m128i ports_flag() { return _mm_setr_epi16(0, 0, 0, 0, 0, 0, kHasPorts, 0); }

  static __m128i load(const void* octets) {
    return _mm_loadu_si128(static_cast<const __m128i*>(octets));
  }

  template <Family F>
  static void store(Key<F>& key, std::size_t piece, __m128i lanes) {
    _mm_store_si128(reinterpret_cast<__m128i*>(&key) + piece, lanes);
  }

  bool uplink_;
  __m128i shuffle_;
};

}  // namespace rwgate::net
