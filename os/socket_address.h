// Between our addresses and the kernel's.
#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <optional>

#include "policy/address.h"

namespace rwgate::os {

class SocketAddress {
 public:
  SocketAddress(const policy::Address& address, std::uint16_t port);
  explicit SocketAddress(const sockaddr_storage& storage) : storage_(storage) {}

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage_); }
  [[nodiscard]] socklen_t size() const;
  [[nodiscard]] policy::Address address() const;

 private:
  sockaddr_storage storage_{};
};

// What the routing table would choose. Nothing is sent.
std::optional<policy::Address> source_address_toward(const policy::Address& remote);

}  // namespace rwgate::os
