#include "tests/bench/scene.h"

#include <algorithm>

#include "tests/bench/frames.h"

namespace rwgate::bench {
namespace {

using net::Direction;

constexpr net::Address kCoreRouter{net::Family::kIpv4, {203, 0, 113, 254}};

net::MacAddress mac_of(const net::Address& neighbour) {
  net::MacAddress mac{2, 1};
  std::copy_n(neighbour.octets.begin(), 4, mac.begin() + 2);
  return mac;
}

dataplane::RoutingSettings routing_for(std::uint32_t rules) {
  return {.neighbours = std::max<std::size_t>(dataplane::RoutingSettings{}.neighbours, rules + 1)};
}

void add_routes(test::Gateway& gateway, std::uint32_t rules) {
  const dataplane::Interface access{1, Direction::kUplink, {}, {}, kOwnMacs.uplink, 1500};
  const dataplane::Interface core{2, Direction::kDownlink, {}, {}, kOwnMacs.downlink, 1500};
  auto interfaces = std::make_unique<dataplane::Interfaces>();
  for (const dataplane::Interface& interface : {access, core}) {
    interfaces->by_place[interface.ingress][interface.place].mac = interface.mac;
  }
  dataplane::Router& router = *gateway.router;
  router.interfaces.replace(std::move(interfaces), gateway.table.grace());
  constexpr auto kForward = dataplane::Target::Kind::kForward;
  router.fib.set(*net::Prefix::parse("10.0.0.0/8"), {kForward, {{access}}});
  router.fib.set(*net::Prefix::parse("0.0.0.0/0"), {kForward, {{core, kCoreRouter}}});
  router.neighbours.set({core.index, kCoreRouter}, mac_of(kCoreRouter));
  for (std::uint32_t call = 0; call < rules; ++call) {
    const net::Address subscriber = media_call(call).access;
    router.neighbours.set({access.index, subscriber}, mac_of(subscriber));
  }
}

// The daemon's default capacity, unless that is too small.
test::GatewaySettings settings_for(const Workload& workload, std::uint32_t rules,
                                   unsigned workers) {
  constexpr std::size_t kSpareRules = 2'000;
  constexpr std::size_t kEntriesPerRule = 8;
  const policy::Capacity usual;
  const std::size_t most = std::max(usual.rules, rules + kSpareRules);
  test::GatewaySettings settings{.capacity = {most, most, most * kEntriesPerRule,
                                              std::max<std::size_t>(usual.bindings, rules)},
                                 .workers = workers};
  if (workload.is_bound()) {
    settings.policy.napt = napt_pools(workload.napt);
  }
  if (workload.is_routed) {
    settings.routing = routing_for(rules);
  }
  return settings;
}

}  // namespace

Scene::Scene(const Workload& given, std::uint32_t size, unsigned workers)
    : workload(given), rules(size), gateway(settings_for(given, size, workers)) {
  workload.install(gateway.sessions, rules);
  gateway.table.settle();
  if (workload.is_routed) {
    add_routes(gateway, rules);
  }
  for (std::uint32_t call = 0; workload.is_bound() && call < rules; ++call) {
    const auto& own = gateway.sessions.find(std::to_string(call))->find("media")->outputs;
    outputs_.push_back({own[0], own.size() > 1 ? std::optional(own[1]) : std::nullopt});
    gateway.sessions.pack_idle();
  }
}

Probe Scene::as_seen(Probe probe, Direction arriving) const {
  if (!workload.is_bound()) {
    return probe;
  }
  const auto& [near_public, far_public] = outputs_[probe.call];
  if (arriving == Direction::kDownlink) {
    probe.access = near_public.address;
    probe.access_port = near_public.port;
  } else if (far_public) {
    probe.core = far_public->address;
    probe.core_port = far_public->port;
  }
  return probe;
}

std::span<std::uint8_t> Scene::write_arrival(std::span<std::uint8_t> room, const Probe& probe,
                                             Direction direction) const {
  const auto frame = write_frame(room, as_seen(probe, direction), direction);
  std::ranges::copy(kOwnMacs[direction], frame.begin());
  return frame;
}

std::span<std::uint8_t> Scene::write_departure(std::span<std::uint8_t> room, const Probe& probe,
                                               Direction direction) const {
  const Direction back = net::opposite(direction);
  const auto frame = write_frame(room, as_seen(probe, back), direction, *probe.mark);
  if (workload.is_routed) {
    const net::Address& next_hop = direction == Direction::kUplink ? kCoreRouter : probe.access;
    std::ranges::copy(kOwnMacs[back], std::ranges::copy(mac_of(next_hop), frame.begin()).out);
    count_hop(frame);
  } else {
    std::ranges::copy(kOwnMacs[direction], frame.begin());
  }
  return frame;
}

}  // namespace rwgate::bench
