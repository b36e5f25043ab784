// A pool as the packet path sees it. port_pool.h hands its ports out.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "net/address.h"

namespace rwgate::nat {

// The gateway's own addresses on one side.
struct Pool {
  std::vector<net::Address> addresses;  // Sorted.
  net::PortRange ports;
  std::optional<net::MacAddress> answer_with;  // To ARP and neighbour solicitations.

  [[nodiscard]] bool has(const net::Address& address) const {
    return std::ranges::binary_search(addresses, address);
  }
  [[nodiscard]] bool has(const net::TransportAddress& end) const {
    return end.port >= ports.first && end.port <= ports.last && has(end.address);
  }
};

}  // namespace rwgate::nat
