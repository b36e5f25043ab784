#include <fmt/core.h>
#include <gmock/gmock.h>

#include "tests/dataplane/conversation.h"

namespace rwgate::test {
namespace {

using policy::FirewallMode;
using testing::ElementsAre;

dataplane::StaticRule permit(const std::string& filter) {
  return {false, policy::parse_filter("permit " + filter).value()};
}

dataplane::StaticRule deny(const std::string& filter) {
  return {true, permit(filter).filter};
}

class StaticRules : public FirewallTest {
 protected:
  void set(std::vector<dataplane::StaticRule> rules) {
    settings.rules = std::move(rules);
    configure();
  }

  std::vector<std::uint64_t> counters() {
    std::vector<std::uint64_t> drops;
    for (std::size_t index = 0; index < settings.rules.size(); ++index) {
      drops.push_back(border.shared.firewall->static_rules.get()->drops_of(index));
    }
    return drops;
  }
};

TEST_F(StaticRules, TheFirstMatchDecidesAndIsCounted) {
  use(FirewallMode::kStatic);
  set({deny("in 17 from any to any 25"), permit("in ip from 192.0.2.10 to any"),
       deny("in 17 from 192.0.2.0/24 to any"), deny("in 17 from any to any 25")});
  EXPECT_EQ(wire.up(udp_frame(kS, 1, kR, 25)), "firewall");
  EXPECT_EQ(wire.up(udp_frame(kS, 1, kR, 26)), "pass");
  EXPECT_EQ(wire.up(udp_frame("192.0.2.11", 1, kR, 26)), "firewall");
  EXPECT_EQ(wire.up(udp_frame("192.0.3.11", 1, kR, 26)), "pass");
  EXPECT_EQ(wire.up(udp_frame(kS6, 1, kR6, 25)), "firewall");
  EXPECT_EQ(wire.up(udp_frame(kS6, 1, kR6, 26)), "pass");
  EXPECT_EQ(wire.down(udp_frame(kR, 25, kS, 1)), "pass");
  EXPECT_THAT(counters(), ElementsAre(2, 0, 1, 0));
  EXPECT_EQ(border.counters("all", kUp).packets, 3);

  set({});
  EXPECT_EQ(wire.up(udp_frame(kS, 1, kR, 25)), "pass");
}

TEST_F(StaticRules, APermitOpensNoGate) {
  set({permit("both ip from any to any")});
  EXPECT_EQ(wire.up(udp_between(kPhone, kPeer)), "no_rule");
  border.install(
      rule("all", {"permit both ip from any to any"}, {.status = policy::FlowStatus::kDisabled}));
  EXPECT_EQ(wire.up(udp_between(kPhone, kPeer)), "gate_closed");
}

TEST_F(StaticRules, TheyApplyInEveryModeAndBeforeAnyStateIsMade) {
  set({deny("both ip from any to 2001:db8:2::/48")});
  for (const auto mode : {FirewallMode::kStatic, FirewallMode::kDynamic, FirewallMode::kStateful,
                          FirewallMode::kDeep}) {
    use(mode);
    EXPECT_EQ(wire.up(udp_between(kPhone6, kPeer6)), "firewall");
    EXPECT_EQ(wire.down(udp_between(kPeer6, kPhone6)), "firewall");
  }
  EXPECT_EQ(connections.size(), 0);
}

TEST_F(StaticRules, ABurstLosesOnlyItsDeniedPackets) {
  use(FirewallMode::kStatic);
  set({deny("in 17 from any to any 1")});
  std::vector<Octets> sent;
  std::vector<Octets> permitted;
  for (std::uint16_t index = 0; index < 64; ++index) {
    const std::uint16_t port = index % 3;
    sent.push_back(index % 2 == 0 ? udp_between(end_of(kS, index), end_of(kR, port))
                                  : udp_between(end_of(kS6, index), end_of(kR6, port)));
    if (port != 1) {
      permitted.push_back(sent.back());
    }
  }
  EXPECT_EQ(wire.burst(kUp, sent), permitted);
}

TEST_F(StaticRules, LaterFragmentsShareTheFateOfTheirFirst) {
  use(FirewallMode::kStatic);
  set({permit("in 17 from any to any 53"), deny("in 17 from any to any")});
  for (Ip ip : {Ip{kS, kR}, Ip{kS6, kR6}}) {
    EXPECT_EQ(wire.up(half_of(ip, udp(1, 53), true)), "pass");
    EXPECT_EQ(wire.up(half_of(ip, udp(1, 53), false)), "pass");
    ip.id = 2;
    EXPECT_EQ(wire.up(half_of(ip, udp(1, 54), false)), "kept");
    EXPECT_EQ(wire.up(half_of(ip, udp(1, 54), true)), "firewallfirewall");
  }
}

TEST_F(StaticRules, TheyAlsoStopAnIcmpErrorThatFollowsARule) {
  border.install(rule("udp", {"permit both 17 from any to any"}));
  const Octets error = frame(Ip{kR, kS, 1}, icmp(3, packet(Ip{kS, kR}, udp(1, 2))));
  EXPECT_EQ(wire.down(error), "pass");
  set({deny("out 1 from any to any")});
  EXPECT_EQ(wire.down(error), "firewall");
}

TEST_F(StaticRules, UnderSourceNaptTheyNameTheSubscriber) {
  const End outside = border.bind({.binding = {kPhone}})[0];
  set({deny("both 17 from 192.0.2.10 4000 to any 25"), deny("both ip from 203.0.113.1 to any")});
  EXPECT_EQ(wire.up(udp_between(kPhone, end_of(kR, 25))), "firewall");
  EXPECT_EQ(wire.down(udp_between(end_of(kR, 25), outside)), "firewall");
  EXPECT_EQ(wire.up(udp_between(kPhone, kPeer)), "pass");
  EXPECT_EQ(wire.down(udp_between(kPeer, outside)), "pass");
  EXPECT_THAT(counters(), ElementsAre(2, 0));
}

TEST_F(StaticRules, InARelayTheyNameTheRealEndsOfEitherVersion) {
  for (const auto& [near, far] :
       {std::pair{kPhone, kPeer}, {kPhone6, kPeer6}, {kPhone, kPeer6}, {kPhone6, kPeer}}) {
    const std::string subscriber = to_string(near.address);
    const std::string remote = to_string(far.address);
    const auto outputs = border.bind({.binding = {near, far}}, {}, subscriber + remote);
    const Octets up = udp_between(near, outputs[1]);
    const Octets down = udp_between(far, outputs[0]);
    const auto fates = [&](std::vector<dataplane::StaticRule> rules) {
      set(std::move(rules));
      return wire.up(up) + " " + wire.down(down);
    };
    const auto from_subscriber = fmt::format("both 17 from {} 4000 to any 5000", subscriber);
    const auto to_remote = fmt::format("both 17 from any 4000 to {} 5000", remote);
    const auto rest = deny("both ip from any to any");
    SCOPED_TRACE(fmt::format("{} to {}", subscriber, remote));
    EXPECT_EQ(fates({deny(from_subscriber)}), "firewall firewall");
    EXPECT_EQ(fates({deny(to_remote), permit(from_subscriber)}), "firewall firewall");
    EXPECT_EQ(fates({permit(from_subscriber), rest}), "pass pass");
    EXPECT_EQ(fates({permit(to_remote), rest}), "pass pass");
    EXPECT_EQ(
        fates({deny("both 17 from any to any 20000-29999"),
               deny("both ip from any to 192.0.2.0/24"),
               deny("both ip from any to 2001:db8:1::/48"),
               deny("both ip from 203.0.113.0/24 to any"),
               deny("both ip from 2001:db8:3::/48 to any"), deny("both ip from any to 0.0.0.0/8")}),
        "pass pass");
  }
}

TEST_F(StaticRules, ADeniedSenderCannotTakeALatch) {
  const auto outputs =
      border.bind({.binding = {kPhone, kPeer}, .latching = policy::Latching::kLatch});
  set({deny("in ip from 192.0.2.66 to 198.51.100.7")});
  EXPECT_EQ(wire.up(udp_between(end_of("192.0.2.66", 1), outputs[1])), "firewall");
  EXPECT_EQ(wire.up(udp_between(end_of("192.0.2.77", 1), outputs[1])), "pass");
  EXPECT_THAT(counters(), ElementsAre(1));
}

TEST_F(StaticRules, ALongListKeepsItsOrder) {
  use(FirewallMode::kStatic);
  const auto host = [](int index) { return fmt::format("10.{}.{}.1", index / 256, index % 256); };
  for (int index = 0; index < 2000; ++index) {
    settings.rules.push_back((index % 2 == 0 ? permit : deny)("in ip from any to " + host(index)));
  }
  settings.rules.insert(settings.rules.begin() + 1000, deny("in ip from any to 10.0.0.0/8"));
  configure();
  for (int index = 0; index < 2000; index += 7) {
    EXPECT_EQ(wire.up(udp_frame(kS, 1, host(index), 2)),
              index < 1000 && index % 2 == 0 ? "pass" : "firewall");
  }
}

}  // namespace
}  // namespace rwgate::test
