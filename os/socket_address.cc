#include "os/socket_address.h"

#include <netinet/in.h>

#include <cstring>

#include "os/descriptor.h"

namespace rwgate::os {

SocketAddress::SocketAddress(const net::Address& address, std::uint16_t port) {
  if (address.family == net::Family::kIpv4) {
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

net::Address SocketAddress::address() const {
  const std::string_view octets(reinterpret_cast<const char*>(&storage_), sizeof storage_);
  if (storage_.ss_family == AF_INET) {
    return net::Address::from_octets(net::Family::kIpv4,
                                     octets.substr(offsetof(sockaddr_in, sin_addr)));
  }
  return net::Address::from_octets(net::Family::kIpv6,
                                   octets.substr(offsetof(sockaddr_in6, sin6_addr)));
}

std::optional<net::Address> source_address_toward(const net::Address& remote) {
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
