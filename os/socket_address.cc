#include "os/socket_address.h"

#include <netinet/in.h>

#include <cstring>

#include "os/descriptor.h"

namespace rwgate::os {

SocketAddress::SocketAddress(const policy::Address& address, std::uint16_t port) {
  if (address.family == policy::Family::kIpv4) {
    sockaddr_in ipv4{.sin_family = AF_INET, .sin_port = htons(port)};
    std::memcpy(&ipv4.sin_addr, address.octets.data(), sizeof ipv4.sin_addr);
    std::memcpy(&storage_, &ipv4, sizeof ipv4);
  } else {
    sockaddr_in6 ipv6{.sin6_family = AF_INET6, .sin6_port = htons(port)};
    std::memcpy(&ipv6.sin6_addr, address.octets.data(), sizeof ipv6.sin6_addr);
    std::memcpy(&storage_, &ipv6, sizeof ipv6);
  }
}

socklen_t SocketAddress::size() const {
  return storage_.ss_family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
}

policy::Address SocketAddress::address() const {
  const std::string_view octets(reinterpret_cast<const char*>(&storage_), sizeof storage_);
  if (storage_.ss_family == AF_INET) {
    return policy::Address::from_octets(policy::Family::kIpv4,
                                        octets.substr(offsetof(sockaddr_in, sin_addr)));
  }
  return policy::Address::from_octets(policy::Family::kIpv6,
                                      octets.substr(offsetof(sockaddr_in6, sin6_addr)));
}

std::optional<policy::Address> source_address_toward(const policy::Address& remote) {
  constexpr std::uint16_t kAnyPort = 9;
  SocketAddress end(remote, kAnyPort);
  const Descriptor probe(socket(end.get()->sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  socklen_t size = end.size();
  if (connect(probe.get(), end.get(), size) != 0 ||
      getsockname(probe.get(), end.get(), &size) != 0) {
    return std::nullopt;
  }
  return end.address();
}

}  // namespace rwgate::os
