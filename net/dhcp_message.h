// What snooping needs of a DHCPv4 message (RFC 2131, RFC 3046).
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "net/address.h"

namespace rwgate::net {

struct DhcpMessage {
  enum class Type : std::uint8_t {
    kDiscover = 1,
    kOffer,
    kRequest,
    kDecline,
    kAck,
    kNak,
    kRelease
  };
  static constexpr std::uint32_t kForever = 0xffff'ffff;

  Type type{};
  std::uint32_t transaction = 0;
  MacAddress client{};
  Address address;  // That is granted, asked for, in use or given up. Zero if none.
  std::optional<std::uint32_t> lease_seconds;
  std::uint8_t circuit_id_size = 0;
  std::array<char, 255> circuit_id_octets{};

  [[nodiscard]] std::string_view circuit_id() const {
    return {circuit_id_octets.data(), circuit_id_size};
  }

  // Of a UDP payload. Empty for BOOTP, for broken options, and for a type that does not fit the op.
  static std::optional<DhcpMessage> parse(std::span<const std::uint8_t> payload);
};

}  // namespace rwgate::net
