// Between our addresses and the kernel's.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <optional>

#include "net/address.h"

namespace rwgate::os {

class SocketAddress {
 public:
  SocketAddress(const net::Address& address, std::uint16_t port);
  explicit SocketAddress(const sockaddr_storage& storage) : storage_(storage) {}

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage_); }
  [[nodiscard]] socklen_t size() const;
  [[nodiscard]] net::Address address() const;

 private:
  sockaddr_storage storage_{};
};

// What the routing table would choose. Nothing is sent.
std::optional<net::Address> source_address_toward(const net::Address& remote);

}  // namespace rwgate::os
