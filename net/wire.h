// Headers as they lie in a frame. Every field is made of octets, so none needs alignment.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "net/address.h"

namespace rwgate::net::wire {

using Bytes = std::span<std::uint8_t>;

template <typename T>
class BigEndian {
 public:
  BigEndian() = default;
  constexpr explicit BigEndian(T value) : octets_(std::bit_cast<Octets>(swapped(value))) {}

  [[nodiscard]] constexpr T value() const { return swapped(std::bit_cast<T>(octets_)); }

 private:
  using Octets = std::array<std::uint8_t, sizeof(T)>;

  static constexpr T swapped(T value) {
    if constexpr (sizeof(T) == 2) {
      return __builtin_bswap16(value);
    } else {
      return __builtin_bswap32(value);
    }
  }

  Octets octets_;
};
using Be16 = BigEndian<std::uint16_t>;
using Be32 = BigEndian<std::uint32_t>;

// The low 16 bits.
constexpr Be16 be16(std::size_t value) {
  return Be16(static_cast<std::uint16_t>(value));
}

// The caller has checked that `bytes` is long enough.
template <typename Header>
Header& view(Bytes bytes, std::size_t offset = 0) {
  static_assert(alignof(Header) == 1);
  return *reinterpret_cast<Header*>(bytes.data() + offset);
}

// Null if `bytes` is too short.
template <typename Header>
Header* find(Bytes bytes, std::size_t offset = 0) {
  return bytes.size() >= offset + sizeof(Header) ? &view<Header>(bytes, offset) : nullptr;
}

namespace ether_type {
inline constexpr std::uint16_t kIpv4 = 0x0800;
inline constexpr std::uint16_t kArp = 0x0806;
inline constexpr std::uint16_t kVlan = 0x8100;
inline constexpr std::uint16_t kIpv6 = 0x86dd;
inline constexpr std::uint16_t kSlowProtocols = 0x8809;
inline constexpr std::uint16_t kPppoeDiscovery = 0x8863;
inline constexpr std::uint16_t kPppoeSession = 0x8864;
inline constexpr std::uint16_t kServiceVlan = 0x88a8;
inline constexpr std::uint16_t kLldp = 0x88cc;
inline constexpr std::uint16_t kLegacyServiceVlan = 0x9100;
}  // namespace ether_type

namespace protocol {
inline constexpr std::uint8_t kHopByHop = 0;
inline constexpr std::uint8_t kIcmp = 1;
inline constexpr std::uint8_t kTcp = 6;
inline constexpr std::uint8_t kUdp = 17;
inline constexpr std::uint8_t kDccp = 33;
inline constexpr std::uint8_t kRouting = 43;
inline constexpr std::uint8_t kFragment = 44;
inline constexpr std::uint8_t kIcmpv6 = 58;
inline constexpr std::uint8_t kDestinationOptions = 60;
inline constexpr std::uint8_t kSctp = 132;
inline constexpr std::uint8_t kUdpLite = 136;
}  // namespace protocol

using Mac = std::array<std::uint8_t, 6>;

struct Ethernet {
  Mac destination;
  Mac source;
  Be16 type;
};
static_assert(sizeof(Ethernet) == 14);

// What follows a VLAN EtherType.
struct Vlan {
  Be16 control;
  Be16 type;
};
static_assert(sizeof(Vlan) == 4);

struct Ipv4 {
  static constexpr std::uint8_t kWithoutOptions = 0x45;
  static constexpr std::uint16_t kDontFragment = 0x4000;
  static constexpr std::uint16_t kMoreFragments = 0x2000;
  static constexpr std::uint16_t kOffsetMask = 0x1fff;

  std::uint8_t version_and_length;
  std::uint8_t tos;
  Be16 total_length;
  Be16 id;
  Be16 fragment;
  std::uint8_t ttl;
  std::uint8_t protocol;
  Be16 checksum;
  std::array<std::uint8_t, 4> source;
  std::array<std::uint8_t, 4> destination;

  [[nodiscard]] unsigned version() const { return version_and_length >> 4; }
  [[nodiscard]] std::size_t header_length() const { return (version_and_length & 0xfU) * 4UL; }
  [[nodiscard]] std::size_t packet_length() const { return total_length.value(); }
};
static_assert(sizeof(Ipv4) == 20);

struct Ipv6 {
  Be16 version_and_class;  // And the top four bits of the flow label.
  Be16 flow_label;
  Be16 payload_length;
  std::uint8_t next_header;
  std::uint8_t hop_limit;
  std::array<std::uint8_t, 16> source;
  std::array<std::uint8_t, 16> destination;

  [[nodiscard]] unsigned version() const { return version_and_class.value() >> 12; }
  [[nodiscard]] std::size_t packet_length() const { return sizeof(Ipv6) + payload_length.value(); }
};
static_assert(sizeof(Ipv6) == 40);

template <Family F>
using Ip = std::conditional_t<F == Family::kIpv4, Ipv4, Ipv6>;

struct Ipv6Extension {
  std::uint8_t next_header;
  std::uint8_t extra_words;

  [[nodiscard]] std::size_t length() const { return (extra_words + 1UL) * 8; }
};

struct Ipv6Fragment {
  static constexpr std::uint16_t kMoreFragments = 1;
  static constexpr std::uint16_t kOffsetMask = 0xfff8;

  std::uint8_t next_header;
  std::uint8_t reserved;
  Be16 fragment;
  Be32 id;
};
static_assert(sizeof(Ipv6Fragment) == 8);

struct Ports {
  Be16 source;
  Be16 destination;
};

struct Udp {
  Ports ports;
  Be16 length;
  Be16 checksum;
};
static_assert(sizeof(Udp) == 8);

struct Tcp {
  static constexpr std::uint8_t kFin = 0x01;
  static constexpr std::uint8_t kSyn = 0x02;
  static constexpr std::uint8_t kReset = 0x04;
  static constexpr std::uint8_t kPush = 0x08;
  static constexpr std::uint8_t kAck = 0x10;
  static constexpr std::uint8_t kUrgent = 0x20;
  static constexpr std::uint8_t kCongestionWindowReduced = 0x80;

  Ports ports;
  Be32 sequence;
  Be32 acknowledgement;
  std::uint8_t data_offset;
  std::uint8_t flags;
  Be16 window;
  Be16 checksum;
  Be16 urgent;

  [[nodiscard]] std::size_t header_length() const { return (data_offset >> 4) * 4UL; }
};
static_assert(sizeof(Tcp) == 20);

struct Sctp {
  Ports ports;
  Be32 verification_tag;
  std::array<std::uint8_t, 4> checksum;
};
static_assert(sizeof(Sctp) == 12);

struct Icmp {
  static constexpr std::uint8_t kUnreachable4 = 3;
  static constexpr std::uint8_t kTimeExceeded4 = 11;
  static constexpr std::uint8_t kParameterProblem4 = 12;
  static constexpr std::uint8_t kUnreachable6 = 1;
  static constexpr std::uint8_t kTooBig6 = 2;
  static constexpr std::uint8_t kTimeExceeded6 = 3;
  static constexpr std::uint8_t kParameterProblem6 = 4;
  static constexpr std::uint8_t kFragmentationNeeded = 4;  // A code of kUnreachable4.

  std::uint8_t type;
  std::uint8_t code;
  Be16 checksum;
  Be32 rest;
};
static_assert(sizeof(Icmp) == 8);

struct Echo {
  static constexpr std::uint8_t request(Family family) { return family == Family::kIpv4 ? 8 : 128; }
  static constexpr std::uint8_t reply(Family family) { return family == Family::kIpv4 ? 0 : 129; }
  static constexpr bool is_echo(Family family, std::uint8_t given) {
    return given == request(family) || given == reply(family);
  }

  std::uint8_t type;
  std::uint8_t code;
  Be16 checksum;
  Be16 id;
  Be16 sequence;
};
static_assert(sizeof(Echo) == 8);

struct Arp {
  static constexpr std::uint16_t kRequest = 1;
  static constexpr std::uint16_t kReply = 2;

  Be16 hardware;
  Be16 protocol;
  std::uint8_t hardware_length;
  std::uint8_t protocol_length;
  Be16 operation;
  Mac sender_mac;
  std::array<std::uint8_t, 4> sender_ip;
  Mac target_mac;
  std::array<std::uint8_t, 4> target_ip;
};
static_assert(sizeof(Arp) == 28);

struct Pppoe {
  static constexpr std::uint8_t kVersionOneTypeOne = 0x11;

  std::uint8_t version_and_type;
  std::uint8_t code;
  Be16 session;
  Be16 length;
};
static_assert(sizeof(Pppoe) == 6);

// What stands before a PPPoE session's packet.
struct PppoeData {
  static constexpr std::uint16_t kIpv4 = 0x0021;
  static constexpr std::uint16_t kIpv6 = 0x0057;

  Pppoe pppoe;
  Be16 protocol;
};
static_assert(sizeof(PppoeData) == 8);

}  // namespace rwgate::net::wire
