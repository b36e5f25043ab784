#include "net/address.h"

#include <arpa/inet.h>

#include <algorithm>

#include "net/text.h"

namespace rwgate::net {
namespace {

int socket_family(Family family) {
  return family == Family::kIpv4 ? AF_INET : AF_INET6;
}

// The bits of octet `index` that lie past a prefix of `length` bits.
std::uint8_t host_bits(unsigned index, unsigned length) {
  const unsigned covered = std::clamp(length, index * 8, index * 8 + 8) - index * 8;
  return static_cast<std::uint8_t>(0xffU >> covered);
}

}  // namespace

std::optional<Address> Address::parse(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) {
    return std::nullopt;  // inet_pton would stop there and accept what came before.
  }
  const std::string terminated(text);
  for (const Family family : kFamilies) {
    Address address{family};
    if (inet_pton(socket_family(family), terminated.c_str(), address.octets.data()) == 1) {
      return address;
    }
  }
  return std::nullopt;
}

Address Address::from_octets(Family family, std::string_view octets) {
  Address address{family};
  std::ranges::copy(octets.substr(0, bits_of(family) / 8), address.octets.begin());
  return address;
}

std::string_view Address::as_octets() const {
  return {reinterpret_cast<const char*>(octets.data()), bits_of(family) / 8};
}

Prefix::Prefix(const Address& address, unsigned length)
    : first_(address), length_(static_cast<std::uint8_t>(length)) {
  for (unsigned index = 0; index < first_.octets.size(); ++index) {
    first_.octets[index] &= static_cast<std::uint8_t>(~host_bits(index, length));
  }
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto address = Address::parse(text.substr(0, slash));
  if (!address) {
    return std::nullopt;
  }
  if (slash == std::string_view::npos) {
    return Prefix(*address);
  }
  const auto length = parse_decimal(text.substr(slash + 1), bits_of(address->family));
  if (!length) {
    return std::nullopt;
  }
  return Prefix(*address, static_cast<unsigned>(*length));
}

Address Prefix::last() const {
  Address address = first_;
  for (unsigned index = 0; index < bits_of(family()) / 8; ++index) {
    address.octets[index] |= host_bits(index, length_);
  }
  return address;
}

bool Prefix::contains(const Address& address) const {
  return Prefix(address, length_) == *this;
}

std::string to_string(const Address& address) {
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(socket_family(address.family), address.octets.data(), text.data(), text.size());
  return text.data();
}

std::optional<TransportAddress> TransportAddress::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  const std::string_view host = text.substr(0, colon);
  const bool is_bracketed = host.starts_with('[') && host.ends_with(']');
  const auto address = Address::parse(is_bracketed ? host.substr(1, host.size() - 2) : host);
  const auto port = parse_decimal(text.substr(colon + 1), 65535);
  if (!address || !port || is_bracketed != (address->family == Family::kIpv6)) {
    return std::nullopt;
  }
  return TransportAddress{*address, static_cast<std::uint16_t>(*port)};
}

std::string to_string(const TransportAddress& end) {
  const std::string host = to_string(end.address);
  return (end.address.family == Family::kIpv6 ? "[" + host + "]" : host) + ":" +
         std::to_string(end.port);
}

std::string to_string(const Prefix& prefix) {
  std::string text = to_string(prefix.first());
  if (prefix.length() < bits_of(prefix.family())) {
    text += '/';
    text += std::to_string(prefix.length());
  }
  return text;
}

}  // namespace rwgate::net
