// IPv4 and IPv6 addresses and prefixes.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rwgate::net {

enum class Family : std::uint8_t { kIpv4, kIpv6 };

inline constexpr std::array kFamilies{Family::kIpv4, Family::kIpv6};

constexpr unsigned bits_of(Family family) {
  return family == Family::kIpv4 ? 32 : 128;
}

struct Address {
  Family family = Family::kIpv4;
  std::array<std::uint8_t, 16> octets{};  // Network order. IPv4 uses the first four.

  static std::optional<Address> parse(std::string_view text);
  // Takes as many octets as the family has; missing ones are zero.
  static Address from_octets(Family family, std::string_view octets);

  [[nodiscard]] std::string_view as_octets() const;
  [[nodiscard]] bool is_multicast() const {
    return family == Family::kIpv4 ? octets[0] >> 4 == 0xe : octets[0] == 0xff;
  }
  auto operator<=>(const Address&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const Address& address) {  // NOLINT(*-identifier-naming)
    return Hash::combine(std::move(hash), address.as_octets());
  }
};

// Invariant: the bits past `length` are zero.
class Prefix {
 public:
  Prefix(const Address& address, unsigned length);
  Prefix() : Prefix(Address{}, 0) {}
  explicit Prefix(const Address& host) : Prefix(host, bits_of(host.family)) {}

  // "192.0.2.0/24", or a bare address for a host.
  static std::optional<Prefix> parse(std::string_view text);

  [[nodiscard]] Family family() const { return first_.family; }
  [[nodiscard]] unsigned length() const { return length_; }
  [[nodiscard]] const Address& first() const { return first_; }
  [[nodiscard]] Address last() const;
  [[nodiscard]] bool contains(const Address& address) const;
  auto operator<=>(const Prefix&) const = default;

 private:
  Address first_;
  std::uint8_t length_;
};

// An address and a port. In a binding, a zero in either means "not known yet".
struct TransportAddress {
  Address address;
  std::uint16_t port = 0;

  static std::optional<TransportAddress> parse(std::string_view text);  // As to_string() writes it.

  [[nodiscard]] bool has_address() const { return address != Address{address.family}; }
  [[nodiscard]] bool is_known() const { return port != 0 && has_address(); }
  auto operator<=>(const TransportAddress&) const = default;
};

std::string to_string(const TransportAddress& end);
std::string to_string(const Address& address);
std::string to_string(const Prefix& prefix);

using MacAddress = std::array<std::uint8_t, 6>;

struct PortRange {
  std::uint16_t first = 0;
  std::uint16_t last = 0;
  auto operator<=>(const PortRange&) const = default;
};

// TCP, UDP, DCCP, SCTP and UDP-Lite: the protocols whose header starts with two ports.
inline constexpr std::array<std::uint8_t, 5> kProtocolsWithPorts{6, 17, 33, 132, 136};

constexpr bool carries_ports(std::uint8_t protocol) {
  return protocol == 6 || protocol == 17 || protocol == 33 || protocol == 132 || protocol == 136;
}

constexpr std::uint8_t icmp_of(Family family) {
  return family == Family::kIpv4 ? 1 : 58;
}

}  // namespace rwgate::net
