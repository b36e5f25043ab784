// What rtnetlink says of addresses, neighbours and routes. Each reader returns nothing for a
// message that does not concern forwarding.
#pragma once

#include <map>
#include <optional>

#include "dataplane/linux/netlink.h"
#include "dataplane/routing/target.h"

namespace rwgate::dataplane {

// One that an ICMP error may come from.
struct AddressMessage {
  int interface;
  net::Address address;

  static std::optional<AddressMessage> read(const nlmsghdr& message);
};

struct NeighbourMessage {
  int interface;
  net::Address address;
  std::optional<net::MacAddress> mac;  // Empty if it is gone or not resolved.
  bool is_stale;

  static std::optional<NeighbourMessage> read(const nlmsghdr& message);
};

struct RouteMessage {
  net::Prefix prefix;
  std::uint64_t rank;  // Of a prefix's routes the lowest counts: the local table's, then by metric.
  Target target;

  // Only the local and the main table. Paths that leave by no `interfaces` are left out.
  static std::optional<RouteMessage> read(const nlmsghdr& message,
                                          const std::map<int, Interface>& interfaces);
};

}  // namespace rwgate::dataplane
