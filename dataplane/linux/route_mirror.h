// Keeps the router's tables equal to Linux's.
//
// Linux does not announce every change: routes vanish with their link or address, and IPv6 tells of
// one path at a time. So only a change whose meaning is certain is applied from its message. For
// anything else the tables are read again, and only the differences are written.
#pragma once

#include <map>

#include "dataplane/linux/netlink.h"
#include "dataplane/linux/route_messages.h"
#include "dataplane/routing/router.h"
#include "dataplane/statistics.h"

namespace rwgate::dataplane {

class RouteMirror {
 public:
  RouteMirror(Router& router, const Grace& grace) : router_(router), grace_(grace) {}

  // False if that takes a resynchronisation.
  bool apply(const nlmsghdr& event);
  // Returns an errno.
  int resynchronise(std::map<int, Interface> interfaces);
  void settle();

  // For any thread.
  [[nodiscard]] RoutingStatus status() const;

 private:
  struct Known {
    std::uint64_t rank;
    bool has_rivals;  // Linux has more routes for the prefix.
  };

  struct Best {
    Known known;
    const Target* target;
  };

  int read_addresses();
  int read_neighbours();
  int read_routes();
  void apply(const NeighbourMessage& neighbour);
  bool apply(const RouteMessage& route, const nlmsghdr& event);
  void install(const net::Prefix& prefix, const Target& target);
  // Returns how many found no room.
  std::size_t install_all(const std::map<net::Prefix, Best>& routes);
  void have_confirmed(const NeighbourMessage& neighbour);

  Router& router_;
  const Grace& grace_;
  netlink::Socket queries_{NETLINK_ROUTE};
  netlink::Socket commands_{NETLINK_ROUTE};
  std::map<int, Interface> interfaces_;
  std::map<net::Prefix, Known> routes_;
  std::atomic<std::size_t> route_count_ = 0;
  std::atomic<std::size_t> neighbour_count_ = 0;
  std::atomic<std::size_t> routes_left_out_ = 0;
  Counter neighbours_refused_;
  Counter resynchronisations_;
};

}  // namespace rwgate::dataplane
