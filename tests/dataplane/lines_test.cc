#include <gmock/gmock.h>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using policy::FlowStatus;
using testing::ElementsAre;

const std::string kCallFilter = "permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000";

Octets vlans(unsigned outer, unsigned inner) {
  return join({be16(0x88a8), be16(outer), vlan(inner)});
}

Octets tagged(Octets plain, const Octets& tags) {
  plain.insert(plain.begin() + 12, tags.begin(), tags.end());
  return plain;
}

Octets unreachable(const End& from, const End& to) {
  const Ip ip = ip_between(from, to, 1);
  const Octets about = udp_between(to, from);
  return frame(ip, with_checksum(ip, icmp(3, {about.begin() + kEthernetSize, about.end()}, 3)));
}

GatewaySettings with_lines(bool refuses_unlisted = true) {
  GatewaySettings settings = with_pools();
  settings.pipeline.lines = {{0}, {0, {100}}, {0, {100, 1}}, {0, {100, 2}}, {0, {200}}};
  const dataplane::Lines lines(settings.pipeline.lines);
  settings.policy.lines = {{{"a", lines.at({0, {100, 1}})},
                            {"b", lines.at({0, {100, 2}})},
                            {"single", lines.at({0, {200}})}},
                           {{"port", lines.at({0})}, {"dslam", lines.at({0, {100}})}},
                           refuses_unlisted};
  settings.policy.catalogue = {
      {{"call", rule("", {"permit both 17 from assigned to any 5000"}).definition}},
      {{"basic", {"call"}}}};
  settings.pipeline.sets_priorities = true;
  settings.policy.qos.class_priorities = {{1, 5}, {9, 0}};
  return settings;
}

class Lines : public testing::Test {
 protected:
  std::string up(const Octets& tags, std::uint16_t port = 5000) {
    return gateway.wire.up(tagged(udp_frame(kS, 4000, kR, port), tags));
  }

  // The tags with which a call's packet leaves.
  Octets retagged(net::Direction direction, const Octets& tags) {
    const Octets plain = direction == kUp ? udp_between(kPhone, kPeer) : udp_between(kPeer, kPhone);
    const Octets left = gateway.wire.burst(direction, {tagged(plain, tags)}).at(0);
    Octets result(left.begin() + 12, left.end() - (std::ssize(plain) - 12));
    EXPECT_EQ(left, tagged(plain, result));
    return result;
  }

  const Octets a = vlans(100, 1);
  const Octets b = vlans(100, 2);
  Border gateway{with_lines()};
};

TEST_F(Lines, OneAddressOnTwoLinesMeetsEachLinesOwnRules) {
  gateway.install(
      rule("a", {kCallFilter, "permit in 17 from 2001:db8:1::10 to any"}, {.access = {"a"}}));
  gateway.install(rule("b", {"permit in 17 from 192.0.2.10 to any 53"}, {.access = {"b"}}));
  gateway.install(rule("shut", {kCallFilter},
                       {.precedence = 1, .status = FlowStatus::kDisabled, .access = {"single"}}));
  EXPECT_EQ(up(a), "pass");
  EXPECT_EQ(up(a, 53), "no_rule");
  EXPECT_EQ(up(b), "no_rule");
  EXPECT_EQ(up(b, 53), "pass");
  EXPECT_EQ(up(vlan(200)), "gate_closed");
  for (const Octets& tags : {Octets{}, vlan(100), vlan(1), vlans(1, 100), join({vlan(0), a})}) {
    EXPECT_EQ(up(tags), "no_rule");
  }
  EXPECT_EQ(up(vlans(0xf064, 0xe001)), "pass");
  EXPECT_EQ(up(join({a, vlan(7)})), "pass");
  EXPECT_EQ(gateway.wire.up(tagged(udp_between(kPhone6, kPeer6), a)), "pass");
  EXPECT_EQ(gateway.wire.up(tagged(udp_between(kPhone6, kPeer6), b)), "no_rule");
}

TEST_F(Lines, ALineHasTheLinesWithinIt) {
  const auto reach = [&](const policy::AccessIds& ids) {
    gateway.apply(
        {.removals = {"call"}, .installs = {rule("call", {kCallFilter}, {.access = ids})}});
    std::string passes;
    for (const Octets& tags : {a, b, vlans(100, 3), vlan(100), vlans(200, 1), vlan(9), Octets{}}) {
      passes += up(tags) == "pass" ? 'x' : '.';
    }
    return passes;
  };
  EXPECT_EQ(reach({}), "xxxxxxx");
  EXPECT_EQ(reach({.physical = "port"}), "xxxxxxx");
  EXPECT_EQ(reach({.physical = "dslam"}), "xxxx...");
  EXPECT_EQ(reach({"b", "dslam"}), ".x.....");
  EXPECT_EQ(reach({"unlisted", "dslam"}), "xxxx...");
  EXPECT_EQ(reach({"single"}), "....x..");
}

TEST_F(Lines, DownlinkLeavesWithTheTagsOfItsLine) {
  gateway.install(rule("call", {kCallFilter}, {.access = {"a"}}));
  EXPECT_EQ(retagged(kDown, {}), a);
  EXPECT_EQ(retagged(kDown, vlan(0x6007)), vlans(100, 0x6001));
  EXPECT_EQ(retagged(kDown, b), a);
  EXPECT_EQ(retagged(kDown, join({b, vlan(7)})), join({a, vlan(7)}));
  EXPECT_EQ(retagged(kUp, a), a);

  gateway.install(rule("call", {}, {.access = {"single"}}));
  EXPECT_EQ(retagged(kDown, {}), vlan(200));
  EXPECT_EQ(retagged(kDown, b), vlans(200, 2));
  EXPECT_EQ(up(a), "no_rule");
}

TEST_F(Lines, TheQosClassSetsThePriorityOfEveryTag) {
  gateway.install(rule("call", {kCallFilter}, {.qos = {.qos_class = 1}}));
  EXPECT_EQ(retagged(kUp, vlans(0x1064, 0xe001)), vlans(0xb064, 0xa001));
  EXPECT_EQ(retagged(kDown, vlan(7)), vlan(0xa007));
  EXPECT_EQ(retagged(kDown, {}), Octets{});
  gateway.install(rule("call", {}, {.access = {"a"}}));
  EXPECT_EQ(retagged(kDown, {}), vlans(0xa064, 0xa001));
  gateway.install(rule("call", {}, {.qos = {.qos_class = 9}}));
  EXPECT_EQ(retagged(kUp, vlans(0xe064, 0xe001)), a);
  gateway.install(rule("call", {}, {.qos = {.qos_class = 2}}));
  EXPECT_EQ(retagged(kUp, vlans(0xe064, 0xe001)), vlans(0xe064, 0xe001));
}

TEST_F(Lines, IcmpErrorsKeepToTheLineOfTheQuotedPacket) {
  gateway.install(rule("call", {kCallFilter}, {.access = {"a"}}));
  EXPECT_THAT(gateway.wire.burst(kDown, {unreachable(kPeer, kPhone)}),
              ElementsAre(tagged(unreachable(kPeer, kPhone), a)));
  EXPECT_EQ(gateway.wire.up(tagged(unreachable(kPhone, kPeer), a)), "pass");
  EXPECT_EQ(gateway.wire.up(tagged(unreachable(kPhone, kPeer), b)), "no_rule");
}

TEST_F(Lines, EachFragmentMustComeByTheLineAndLeavesByIt) {
  gateway.install(rule("call", {kCallFilter}, {.access = {"a"}}));
  EXPECT_EQ(
      gateway.wire.up(frame({.source = kS, .destination = kR, .more = true}, udp(4000, 5000), a)),
      "pass");
  EXPECT_EQ(gateway.wire.up(frame({.source = kS, .destination = kR, .offset = 40}, Octets(32), b)),
            "no_rule");
  EXPECT_EQ(gateway.wire.up(frame({.source = kS, .destination = kR, .offset = 40}, Octets(32), a)),
            "pass");

  const Octets first = frame({.source = kR, .destination = kS, .more = true}, udp(5000, 4000));
  const Octets last = frame({.source = kR, .destination = kS, .offset = 40}, Octets(32));
  EXPECT_THAT(gateway.wire.burst(kDown, {last, first}),
              ElementsAre(tagged(first, a), tagged(last, a)));
}

TEST_F(Lines, SourceNaptTellsEqualAddressesApartByTheirLines) {
  const End of_a = gateway.bind({.access = {"a"}, .binding = {kPhone}}, {}, "a").at(0);
  const End of_b = gateway.bind({.access = {"b"}, .binding = {kPhone}}, {}, "b").at(0);
  for (const auto& [tags, outside] : {std::pair{a, of_a}, {b, of_b}}) {
    EXPECT_THAT(gateway.wire.burst(kUp, {tagged(udp_between(kPhone, kPeer), tags)}),
                ElementsAre(tagged(udp_between(outside, kPeer), tags)));
    EXPECT_THAT(gateway.wire.burst(kDown, {udp_between(kPeer, outside)}),
                ElementsAre(tagged(udp_between(kPeer, kPhone), tags)));
    const Octets error = gateway.wire.burst(kDown, {unreachable(kPeer, outside)}).at(0);
    EXPECT_EQ(Octets(error.begin() + 12, error.begin() + 20), tags);
    const Octets sent = gateway.wire.burst(kUp, {tagged(unreachable(kPhone, kPeer), tags)}).at(0);
    EXPECT_EQ(sent.size(), error.size());
    EXPECT_EQ(Octets(sent.begin() + 72, sent.begin() + 74), be16(outside.port));
  }
  EXPECT_EQ(up(vlan(200)), "no_rule");

  gateway.install(rule("shut", {"permit in ip from 192.0.2.10 to any"},
                       {.precedence = 1, .status = FlowStatus::kDisabled, .access = {"b"}}));
  EXPECT_EQ(gateway.wire.down(unreachable(kPeer, of_a)), "pass");
  EXPECT_EQ(gateway.wire.down(unreachable(kPeer, of_b)), "gate_closed");
}

TEST_F(Lines, ARelayLatchesAndTakesErrorsOnlyFromItsLine) {
  const std::vector<End> out = gateway.bind(
      {.access = {"a"}, .binding = {kPhone, kPeer6}, .latching = policy::Latching::kLatch});
  const End behind_nat = end_of("192.0.2.77", 7777);
  EXPECT_EQ(gateway.wire.up(tagged(udp_between(kPhone, out[1]), b)), "no_rule");
  EXPECT_EQ(gateway.wire.up(tagged(udp_between(behind_nat, out[1]), a)), "pass");
  Octets left = gateway.wire.burst(kDown, {udp_between(kPeer6, out[0])}).at(0);
  EXPECT_EQ(Octets(left.begin() + 12, left.begin() + 20), a);
  left.erase(left.begin() + 12, left.begin() + 20);
  EXPECT_EQ(essence(left), essence(udp_between(out[1], behind_nat)));
  EXPECT_EQ(gateway.wire.up(tagged(unreachable(behind_nat, out[1]), b)), "no_rule");
  EXPECT_EQ(gateway.wire.up(tagged(unreachable(behind_nat, out[1]), a)), "pass");
}

TEST_F(Lines, PredefinedRulesTakeTheLineOfTheirActivationOrOfTheSession) {
  const policy::Subscriber subscriber{net::Prefix::parse(kS)};
  gateway.apply({.activations = {"call"}, .subscriber = subscriber, .access = {"a"}}, "1");
  EXPECT_EQ(up(a) + " " + up(b), "pass no_rule");
  gateway.apply({.access = {"b"}}, "1");
  EXPECT_EQ(up(a) + " " + up(b), "no_rule pass");
  gateway.apply({.group_activations = {"basic"},
                 .subscriber = subscriber,
                 .access_of_activations = {{"basic", {"single"}}}},
                "2");
  EXPECT_EQ(up(a) + " " + up(vlan(200)), "no_rule pass");
  gateway.sessions.release("1", gateway.now());
  gateway.sessions.release("2", gateway.now());
  EXPECT_EQ(up(b) + " " + up(vlan(200)), "no_rule no_rule");
}

TEST_F(Lines, AnUnlistedIdIsRefusedUnlessTheOperatorSaysOtherwise) {
  const policy::Decision decision{.installs = {rule("call", {kCallFilter}, {.access = {"typo"}})}};
  const auto outcome = gateway.sessions.apply("session", decision, gateway.now());
  ASSERT_FALSE(outcome);
  EXPECT_EQ(outcome.error().cause, policy::Cause::kUnknownLine);
  EXPECT_THAT(outcome.error().message, testing::HasSubstr("typo"));
  EXPECT_EQ(up(a), "no_rule");

  Gateway lenient(with_lines(false));
  lenient.apply(decision);
  EXPECT_EQ(lenient.wire.up(tagged(udp_between(kPhone, kPeer), b)), "pass");
}

}  // namespace
}  // namespace rwgate::test
