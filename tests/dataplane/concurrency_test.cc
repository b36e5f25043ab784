// Updates under traffic. scripts/race runs this under ThreadSanitizer.

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <atomic>
#include <map>
#include <thread>

#include "dataplane/firewall/firewall.h"
#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using policy::FirewallMode;
using policy::FlowStatus;
using policy::Latching;

constexpr unsigned kWorkers = 2;
constexpr unsigned kRounds = 150;
constexpr std::uint16_t kChangingRules = 12;  // On one address, so that its leaf splits and joins.
constexpr const char* kViewer = "192.0.2.50";
const End kGuarded = end_of("192.0.2.60", 4000);

// A worker's step of traffic.
struct Flow {
  enum class Disposition : std::uint8_t { kPasses, kIsDropped, kEither };

  std::string name;
  net::Direction direction;
  Octets frame;
  Disposition disposition;
};
using enum Flow::Disposition;

Octets joining(const std::string& group) {
  Octets message = join({be32(0x16000000), address(group)});
  std::ranges::copy(be16(checksum(message)), message.begin() + 2);
  return frame({kViewer, group, 2, 0, 1}, message);
}

policy::MulticastList list_with(const std::string& changing_group) {
  return {{net::Prefix::parse("239.1.1.1")}, {net::Prefix::parse(changing_group)}};
}

policy::NamedDefinition port_rule(const std::string& name, unsigned port,
                                  const policy::Definition& rest = {}) {
  return rule(name, {fmt::format("permit both 17 from {} to any {}", kS, port)}, rest);
}

// The rules lie close together, so that each change rewrites nodes that untouched rules are in.
class Concurrency : public testing::Test {
 protected:
  static GatewaySettings settings() {
    GatewaySettings result = with_pools({20000, 20003});
    result.workers = kWorkers;
    result.pipeline.link_control_rate = 10'000'000;
    result.policy.napt.rest = {};
    return result;
  }

  Concurrency() {
    border.apply({.installs = {port_rule("untouched", 5000), port_rule("modified", 5001),
                               port_rule("closed", 5002, {.status = FlowStatus::kDisabled}),
                               port_rule("denied", 25), port_rule("replaced 0", 5004)}});
    border.install(rule("stateful", {"permit both ip from 192.0.2.60 to any"},
                        {.firewall = FirewallMode::kStateful}),
                   "guarded");
    border.apply({.subscriber = {net::Prefix::parse(kViewer)}, .multicast = list_with("239.2.0.0")},
                 "viewer");
    configure_firewall(0);
    const std::vector<End> steady = border.bind({.binding = {kPhone, kPeer}}, {}, "steady call");
    const std::vector<End> passing = border.bind(latching_call(), {}, "passing call");
    border.sessions.release("passing call", border.now());

    const auto up = [](std::uint16_t port) { return udp_frame(kS, 4000, kR, port); };
    flows = {{"untouched", kUp, up(5000), kPasses},
             {"untouched, down", kDown, udp_frame(kR, 5000, kS, 4000), kPasses},
             {"modified", kUp, up(5001), kPasses},
             {"closed", kUp, up(5002), kIsDropped},
             {"never installed", kUp, up(5003), kIsDropped},
             {"replaced", kUp, up(5004), kPasses},
             {"denied", kUp, up(25), kIsDropped},
             {"sometimes denied", kUp, up(6001), kEither},
             {"changing", kUp, up(6000), kEither},
             {"steady call", kUp, udp_between(kPhone, steady[1]), kPasses},
             {"steady call, down", kDown, udp_between(kPeer, steady[0]), kPasses},
             {"steady call's stranger", kUp, udp_between(end_of("192.0.2.99", 1), steady[1]),
              kIsDropped},
             {"latching", kUp, udp_between(end_of("192.0.2.77", 1), passing[1]), kEither},
             {"latching elsewhere", kUp, udp_between(end_of("192.0.2.78", 2), passing[1]), kEither},
             {"latched, down", kDown, udp_between(kPeer, passing[0]), kEither},
             {"listed group", kUp, joining("239.1.1.1"), kPasses},
             {"changing group", kUp, joining("239.2.0.1"), kEither},
             {"unlisted group", kUp, joining("239.3.0.1"), kIsDropped},
             {"stateful", kUp, udp_between(kGuarded, kPeer), kPasses},
             {"stateful reply", kDown, udp_between(kPeer, kGuarded), kPasses},
             {"unsolicited", kDown, udp_between(end_of(kR, 9), kGuarded), kIsDropped},
             {"changing stateful", kUp, udp_frame("192.0.2.61", 1, kR, 2), kEither}};
  }

  static policy::Definition latching_call(Latching latching = Latching::kLatch) {
    return {.binding = {end_of("192.0.2.70", 4000), kPeer}, .latching = latching};
  }

  void configure_firewall(unsigned round) {
    dataplane::FirewallSettings firewall;
    for (const unsigned port : {25U, 6001 + round % 2}) {
      firewall.rules.push_back(
          {true, *policy::parse_filter(fmt::format("permit in 17 from any to any {}", port))});
    }
    border.shared.firewall->configure(firewall, border.table.grace());
  }

  void work(const std::stop_token& stop, unsigned index) {
    const dataplane::Grace::Reader reader(border.table.grace(), index);
    Wire wire(border.table, border.shared);
    const Octets revoked = udp_frame(kS, 4000, kR, 6000);
    while (!stop.stop_requested()) {
      for (const Flow& flow : flows) {
        wire.now += 100us;
        const bool passes = !wire.burst(flow.direction, {flow.frame}).empty();
        ++tallies[index][flow.name][passes ? 1 : 0];
        reader.report();
      }
      const unsigned period = periods.load(std::memory_order_acquire);
      const bool passes = !wire.burst(kUp, {revoked}).empty();
      if (passes && period % 2 == 1 && period == periods.load(std::memory_order_acquire)) {
        ++late_packets[index];
      }
      laps[index].fetch_add(1, std::memory_order_relaxed);
      reader.go_offline();
      std::this_thread::sleep_for(1us);  // The three threads may have to share a core.
      reader.go_online();
    }
  }

  // Until each worker has sent every flow. It is relaxed, so that it orders nothing: an edge from
  // the workers to this thread would stand in for the grace period, and hide the lack of one.
  void let_traffic_flow() {
    for (const std::atomic<unsigned>& count : laps) {
      const unsigned start = count.load(std::memory_order_relaxed);
      while (count.load(std::memory_order_relaxed) < start + 2) {
        std::this_thread::yield();
      }
    }
  }

  void install(unsigned round) {
    for (unsigned index = 0; index < kChangingRules; ++index) {
      border.install(port_rule(std::to_string(index), 6000 + index), "changing");
    }
    border.bind(latching_call(), {}, "passing call");
    border.install(rule("stateful", {"permit both ip from 192.0.2.61 to any"},
                        {.firewall = FirewallMode::kStateful}),
                   "changing");
    border.apply({.removals = {fmt::format("replaced {}", round)},
                  .installs = {port_rule(fmt::format("replaced {}", round + 1), 5004)}});
  }

  void modify(unsigned round) {
    policy::Definition faster{.qos = qos({.peak = {{1'000'000'000 + round}}}), .precedence = round};
    faster.qos.dscp = static_cast<net::Dscp>(round % 64);
    border.install(rule("modified", {}, faster));
    border.install(rule("closed", {}, faster));
    border.bind(latching_call(Latching::kRelatch), {}, "passing call");
    border.apply({.multicast = list_with(fmt::format("239.2.0.{}", round % 2))}, "viewer");
    configure_firewall(round);
  }

  void remove() {
    border.sessions.release("changing", border.now());
    border.sessions.release("passing call", border.now());
    border.table.settle();
  }

  // What else the control thread does with what workers write.
  void look() {
    latch_moves += border.shared.latches.take().size();
    const policy::Rule& call = *border.sessions.find("passing call")->find("call");
    const End source = border.sessions.save_latches(call).at(0).source;
    EXPECT_THAT(source, testing::AnyOf(End{}, end_of("192.0.2.77", 1), end_of("192.0.2.78", 2)));
    EXPECT_EQ(border.counters("closed", kUp).packets, 0);
    border.shared.firewall->connections.sweep(border.wire.now);
  }

  Border border{settings()};
  std::vector<Flow> flows;
  std::array<std::map<std::string, std::array<unsigned, 2>>, kWorkers> tallies;  // Dropped, passed.
  std::array<std::atomic<unsigned>, kWorkers> laps{};
  std::atomic<unsigned> periods = 1;  // Odd while the changing rules are known to be gone.
  std::array<unsigned, kWorkers> late_packets{};
  std::size_t latch_moves = 0;
};

TEST_F(Concurrency, UpdatesLoseNoPacketAndLetNoneSlip) {
  std::vector<std::jthread> workers;
  for (unsigned index = 0; index < kWorkers; ++index) {
    workers.emplace_back([this, index](const std::stop_token& stop) { work(stop, index); });
  }
  for (unsigned round = 0; round < kRounds; ++round) {
    ++periods;
    install(round);
    let_traffic_flow();
    modify(round);
    look();
    let_traffic_flow();
    remove();
    ++periods;
    // Otherwise what was freed is used again at once. ThreadSanitizer soon forgets an access.
    if (round % 2 == 0) {
      let_traffic_flow();
    }
  }
  workers.clear();

  std::uint64_t untouched = 0;
  for (const auto& tally : tallies) {
    for (const Flow& flow : flows) {
      const auto [dropped, passed] = tally.at(flow.name);
      EXPECT_EQ(passed != 0, flow.disposition != kIsDropped)
          << flow.name << ": " << passed << " passed";
      EXPECT_EQ(dropped != 0, flow.disposition != kPasses)
          << flow.name << ": " << dropped << " dropped";
    }
    untouched += tally.at("untouched")[1];
  }
  EXPECT_EQ(border.counters("untouched", kUp).packets, untouched);
  EXPECT_THAT(late_packets, testing::Each(0));
  EXPECT_GE(latch_moves, kRounds);
}

}  // namespace
}  // namespace rwgate::test
