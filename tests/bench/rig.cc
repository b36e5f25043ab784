#include "tests/bench/rig.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>

#include "dataplane/io/mbuf.h"
#include "dataplane/worker.h"
#include "tests/support/gateway.h"

namespace rwgate::bench {
namespace {

using dataplane::kMaxBurst;
using policy::Direction;

class MemoryQueue final : public dataplane::Queue {
 public:
  std::size_t receive(std::span<rte_mbuf*> frames) override {
    std::copy_n(arriving.begin() + received, frames.size(), frames.begin());
    received += static_cast<std::ptrdiff_t>(frames.size());
    return frames.size();
  }

  std::size_t transmit(std::span<rte_mbuf*> frames) override {
    std::ranges::copy(frames, departed.begin() + transmitted);
    transmitted += static_cast<std::ptrdiff_t>(frames.size());
    return frames.size();
  }

  std::array<rte_mbuf*, kChunk / 2> arriving{};
  std::array<rte_mbuf*, kChunk / 2> departed{};
  std::ptrdiff_t received = 0;
  std::ptrdiff_t transmitted = 0;
};

// Writes frames of 64 octets on the wire, or for IPv6 the 66 that its headers take.
class FrameWriter {
 public:
  std::size_t write(std::uint8_t* frame, const Probe& probe, Direction direction,
                    unsigned dscp) const {
    const bool up = direction == Direction::kUplink;
    const bool is_ipv4 = probe.access.family == policy::Family::kIpv4;
    const test::Octets& model = is_ipv4 ? ipv4_ : ipv6_;
    std::ranges::copy(model, frame);
    std::uint8_t* const ip = frame + test::kEthernetSize;
    std::uint8_t* field = ip + (is_ipv4 ? 12 : 8);
    field = std::ranges::copy((up ? probe.access : probe.core).as_octets(), field).out;
    field = std::ranges::copy((up ? probe.core : probe.access).as_octets(), field).out;
    put(field, up ? probe.access_port : probe.core_port);
    put(field + 2, up ? probe.core_port : probe.access_port);
    if (is_ipv4) {
      ip[1] = static_cast<std::uint8_t>(dscp << 2);
      put(ip + 10, 0);
      put(ip + 10, test::checksum({ip, 20}));
    } else {
      put(ip, 0x600a | dscp << 6);
    }
    return model.size();
  }

 private:
  static void put(std::uint8_t* field, unsigned value) {
    field[0] = static_cast<std::uint8_t>(value >> 8);
    field[1] = static_cast<std::uint8_t>(value);
  }

  test::Octets ipv4_ = test::udp_frame(test::kS, 1, test::kR, 1, 46);
  test::Octets ipv6_ = test::udp_frame(test::kS6, 1, test::kR6, 1, 48);
};

// By the direction that comes in there.
constexpr policy::PerDirection<dataplane::MacAddress> kOwnMacs{{2, 0, 0, 0, 0, 1},
                                                               {2, 0, 0, 0, 0, 2}};
constexpr policy::Address kCoreRouter{policy::Family::kIpv4, {203, 0, 113, 254}};

dataplane::MacAddress mac_of(const policy::Address& neighbour) {
  dataplane::MacAddress mac{2, 1};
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
  router.fib.set(*policy::Prefix::parse("10.0.0.0/8"), {kForward, {{access}}});
  router.fib.set(*policy::Prefix::parse("0.0.0.0/0"), {kForward, {{core, kCoreRouter}}});
  router.neighbours.set({core.index, kCoreRouter}, mac_of(kCoreRouter));
  for (std::uint32_t call = 0; call < rules; ++call) {
    router.neighbours.set({access.index, subscriber_of(call)}, mac_of(subscriber_of(call)));
  }
}

// Makes an IPv4 frame what a router would make of it.
void route(std::span<std::uint8_t> frame, const Probe& probe, Direction direction) {
  const policy::Address& next_hop = direction == Direction::kUplink ? kCoreRouter : probe.access;
  std::ranges::copy(kOwnMacs[policy::opposite(direction)],
                    std::ranges::copy(mac_of(next_hop), frame.begin()).out);
  const auto ip = frame.subspan(test::kEthernetSize, 20);
  --ip[8];
  ip[10] = ip[11] = 0;
  std::ranges::copy(test::be16(test::checksum(ip)), &ip[10]);
}

class Rig final : public Subject {
 public:
  Rig(const Workload& workload, std::uint32_t rules, unsigned workers,
      const dataplane::BufferPool& pool)
      : workload_(workload),
        rules_(rules),
        pool_(pool.get()),
        gateway_(settings_for(workload, rules, workers)),
        pipeline_(gateway_.table, gateway_.shared) {
    workload.install(gateway_.sessions, rules);
    gateway_.table.settle();
    if (workload.is_routed) {
      add_routes(gateway_, rules);
    }
    for (std::uint32_t index = 0; is_bound(workload) && index < rules; ++index) {
      const auto& outputs = gateway_.sessions.find(std::to_string(index))->find("media")->outputs;
      relays_.push_back({outputs[0], outputs[1]});
    }
  }

  void prepare() override {
    for (const Direction direction : policy::kDirections) {
      MemoryQueue& queue = queues_[direction];
      queue.received = queue.transmitted = 0;
      if (rte_pktmbuf_alloc_bulk(pool_, queue.arriving.data(), kChunk / 2) != 0) {
        throw std::runtime_error("a buffer has leaked");
      }
      for (std::size_t index = 0; index < kChunk / 2; ++index) {
        const Probe& probe = probes_[direction][index] = workload_.draw(random_, rules_);
        rte_mbuf& frame = *queue.arriving[index];
        dataplane::set_length(frame, writer_.write(dataplane::bytes_of(frame).data(),
                                                   as_seen(probe, direction), direction, 0));
        if (workload_.is_routed) {
          std::ranges::copy(kOwnMacs[direction], dataplane::bytes_of(frame).begin());
        }
      }
    }
  }

  void process() override {
    for (std::size_t burst = 0; burst < kChunk / kMaxBurst; ++burst) {
      carry_burst(pipeline_, {&queues_.uplink, &queues_.downlink}, policy::kDirections[burst % 2]);
    }
  }

  void verify() override {
    gateway_.shared.latches.take();  // As the control thread would.
    for (const Direction direction : policy::kDirections) {
      MemoryQueue& egress = queues_[policy::opposite(direction)];
      std::ptrdiff_t expected = 0;
      for (const Probe& probe : probes_[direction]) {
        if (probe.mark && (expected == egress.transmitted ||
                           !is_right(*egress.departed[expected++], probe, direction))) {
          throw std::runtime_error(
              fmt::format("{}: a packet was lost or is wrong", workload_.name));
        }
      }
      if (expected != egress.transmitted) {
        throw std::runtime_error(fmt::format("{}: a forbidden packet passed", workload_.name));
      }
      rte_pktmbuf_free_bulk(egress.departed.data(), static_cast<unsigned>(expected));
    }
  }

 private:
  // The daemon's default capacity, unless that is too small.
  static test::GatewaySettings settings_for(const Workload& workload, std::uint32_t rules,
                                            unsigned workers) {
    const std::size_t most = std::max<std::size_t>(policy::Capacity{}.rules, rules + 1000);
    test::GatewaySettings settings{.capacity = {.sessions = most, .rules = most},
                                   .workers = workers};
    if (is_bound(workload)) {
      settings.policy.napt = napt_pools();
    }
    if (workload.is_routed) {
      settings.routing = routing_for(rules);
    }
    return settings;
  }

  static bool is_bound(const Workload& workload) {
    Random random;
    return workload.draw(random, 4).relay.has_value();
  }

  // The flow on the side where packets of `arriving` come in.
  [[nodiscard]] Probe as_seen(Probe probe, Direction arriving) const {
    if (probe.relay && arriving == Direction::kUplink) {
      probe.core = relays_[*probe.relay].far_public.address;
      probe.core_port = relays_[*probe.relay].far_public.port;
    } else if (probe.relay) {
      probe.access = relays_[*probe.relay].near_public.address;
      probe.access_port = relays_[*probe.relay].near_public.port;
    }
    return probe;
  }

  [[nodiscard]] bool is_right(const rte_mbuf& frame, const Probe& probe,
                              Direction direction) const {
    std::array<std::uint8_t, 64> wanted{};
    const std::size_t size =
        writer_.write(wanted.data(), as_seen(probe, policy::opposite(direction)), direction,
                      static_cast<unsigned>(*probe.mark));
    if (workload_.is_routed) {
      route(wanted, probe, direction);
    }
    return std::ranges::equal(dataplane::bytes_of(frame), std::span(wanted).first(size));
  }

  const Workload& workload_;
  std::uint32_t rules_;
  rte_mempool* pool_;
  test::Gateway gateway_;
  dataplane::Pipeline pipeline_;
  std::vector<Relay> relays_;
  FrameWriter writer_;
  Random random_;
  policy::PerDirection<MemoryQueue> queues_;
  policy::PerDirection<std::array<Probe, kChunk / 2>> probes_;
};

}  // namespace

std::unique_ptr<Subject> make_rig(const Workload& workload, std::uint32_t rules, unsigned workers,
                                  const dataplane::BufferPool& pool) {
  return std::make_unique<Rig>(workload, rules, workers, pool);
}

}  // namespace rwgate::bench
