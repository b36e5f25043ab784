// What workers share in routed mode. The mirror's thread is the one writer of its tables.
#pragma once

#include <cstddef>
#include <optional>

#include "dataplane/bucket.h"
#include "dataplane/mailbox.h"
#include "dataplane/published.h"
#include "dataplane/routing/fib.h"
#include "dataplane/routing/neighbour_table.h"

struct rte_mbuf;

namespace rwgate::dataplane {

// A frame for Linux. Whoever takes it frees it.
struct Punt {
  rte_mbuf* frame;
  net::Direction direction;
  // For a packet that has passed policy: Linux sends it there, once it has found the neighbour.
  // Without an interface, the frame is for Linux itself.
  int interface = 0;
  net::Address next_hop{};
};

struct Router {
  // A flood of one kind, or from one side, leaves the others their share.
  enum class Slow : std::uint8_t { kLocal, kUnresolved, kError };
  static constexpr std::size_t kSlowKinds = 3;

  Router(const RoutingSettings& given, const Grace& grace);

  static std::size_t heap_size_for(const RoutingSettings& settings) {
    return Fib::heap_size_for(settings.routes + kFixedRoutes);
  }

  // Loopback, multicast and link-local destinations, whose routes are ours and not Linux's.
  static bool has_fixed_route(const net::Prefix& prefix);

  bool within_limit(Slow kind, net::Direction direction, Time now);

  static constexpr std::size_t kFixedRoutes = 8;

  RoutingSettings settings;
  Fib fib;
  NeighbourTable neighbours;
  Published<Interfaces> interfaces;
  Mailbox<Punt> punts{kHostQueue};
  alignas(kCacheLine) net::PerDirection<std::array<TimedBucket, kSlowKinds>> limits;
};

}  // namespace rwgate::dataplane
