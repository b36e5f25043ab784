#include "dataplane/routing/router.h"

#include <algorithm>

namespace rwgate::dataplane {
namespace {

struct FixedRoute {
  net::Prefix prefix;
  Target::Kind kind;
};

const std::vector<FixedRoute>& fixed_routes() {
  static const auto routes = [] {
    std::vector<FixedRoute> all;
    for (const char* local : {"224.0.0.0/24", "255.255.255.255", "fe80::/10", "ff02::/16"}) {
      all.push_back({*net::Prefix::parse(local), Target::Kind::kLocal});
    }
    for (const char* martian : {"0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/4", "::/127", "ff00::/8"}) {
      all.push_back({*net::Prefix::parse(martian), Target::Kind::kDiscard});
    }
    return all;
  }();
  return routes;
}

}  // namespace

Router::Router(const RoutingSettings& given, const Grace& grace)
    : settings(given),
      fib(given.routes + kFixedRoutes, grace),
      neighbours(given.neighbours, grace) {
  interfaces.replace(std::make_unique<Interfaces>(), grace);
  for (const auto& [prefix, kind] : fixed_routes()) {
    fib.set(prefix, {kind});
  }
}

bool Router::has_fixed_route(const net::Prefix& prefix) {
  return std::ranges::any_of(fixed_routes(), [&](const FixedRoute& fixed) {
    return fixed.prefix.length() <= prefix.length() && fixed.prefix.contains(prefix.first());
  });
}

bool Router::within_limit(Slow kind, net::Direction direction, Time now) {
  const std::array<std::uint32_t, kSlowKinds> rates{settings.local_rate, settings.unresolved_rate,
                                                    settings.error_rate};
  const std::uint32_t rate = rates[static_cast<std::size_t>(kind)];
  // No one burst may fill the queue that all kinds share.
  const Shape shape = Shape::of_packets(rate, std::min(rate, kHostQueue / 4));
  return limits[direction][static_cast<std::size_t>(kind)].take<Sharing::kManyWorkers>(
      tokens_for(1), shape, now);
}

}  // namespace rwgate::dataplane
