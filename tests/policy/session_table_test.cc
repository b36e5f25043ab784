#include "policy/session_table.h"

#include <gmock/gmock.h>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using policy::Cause;
using policy::FlowStatus;
using testing::ElementsAre;

const std::string kCall = "permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000";
const std::string kDns = "permit both 17 from 192.0.2.10 to any 53";
const std::string kEverything = "permit both ip from 192.0.2.10 to any";

class Sessions : public testing::Test {
 protected:
  std::string up(std::uint16_t port = 5000) {
    return gateway.wire.up(udp_frame(kS, 4000, kR, port));
  }
  std::string down(std::uint16_t port = 5000) {
    return gateway.wire.down(udp_frame(kR, port, kS, 4000));
  }

  Gateway gateway;
};

TEST_F(Sessions, AnInFilterOpensOnlyTheUplink) {
  gateway.install(rule("a", {"permit in 17 from 192.0.2.10 4000 to 198.51.100.7 5000"}));
  EXPECT_EQ(up(), "pass");
  EXPECT_EQ(down(), "no_rule");
  EXPECT_EQ(gateway.wire.down(udp_frame(kS, 4000, kR, 5000)), "no_rule");
  EXPECT_EQ(gateway.wire.up(udp_frame(kR, 5000, kS, 4000)), "no_rule");
}

TEST_F(Sessions, EachFlowStatusSetsTheGatesButRtcpStaysOpen) {
  gateway.install(rule("rtp", {kCall}));
  gateway.install(rule("rtcp", {"permit both 17 from 192.0.2.10 to any 5001"},
                       {.usage = policy::FlowUsage::kRtcp}));
  const std::vector<std::tuple<FlowStatus, std::string, std::string, std::string>> cases{
      {FlowStatus::kDisabled, "gate_closed", "gate_closed", "pass"},
      {FlowStatus::kEnabledUplink, "pass", "gate_closed", "pass"},
      {FlowStatus::kEnabledDownlink, "gate_closed", "pass", "pass"},
      {FlowStatus::kEnabled, "pass", "pass", "pass"},
      {FlowStatus::kRemoved, "no_rule", "no_rule", "no_rule"},
  };
  for (const auto& [status, uplink, downlink, rtcp] : cases) {
    gateway.apply(
        {.installs = {rule("rtp", {}, {.status = status}), rule("rtcp", {}, {.status = status})}});
    EXPECT_THAT((std::vector{up(), down(), up(5001), down(5001)}),
                ElementsAre(uplink, downlink, rtcp, rtcp));
  }
  EXPECT_EQ(gateway.sessions.sessions().size(), 1) << "the session outlives its last rule";
}

TEST_F(Sessions, LowerPrecedenceWinsAcrossSessionsInEitherOrder) {
  const std::vector rules{rule("dns", {kDns}, {.precedence = 10, .status = FlowStatus::kDisabled}),
                          rule("all", {kEverything}, {.precedence = 200})};
  for (const std::size_t first : {0, 1}) {
    gateway.install(rules[first], "one");
    gateway.install(rules[1 - first], "two");
    EXPECT_THAT((std::vector{up(53), down(53), up(54), down(52)}),
                ElementsAre("gate_closed", "gate_closed", "pass", "pass"));
    gateway.sessions.release("one", {});
    gateway.sessions.release("two", {});
  }
}

TEST_F(Sessions, AMissingPrecedenceIsLastAndTiesGoToTheOlderRule) {
  gateway.install(rule("none", {kCall}));
  gateway.apply({.installs = {rule("z", {kCall},
                                   {.precedence = 0xffff'ffff, .status = FlowStatus::kDisabled}),
                              rule("a", {kCall}, {.precedence = 0xffff'ffff})}});
  EXPECT_EQ(up(), "gate_closed");
  gateway.install(rule("z", {kEverything}));
  EXPECT_EQ(up(), "gate_closed") << "a modified rule keeps its age";
  gateway.apply({.removals = {"z"}});
  EXPECT_EQ(up(), "pass");
  EXPECT_EQ(gateway.counters("a", kUp).packets, 1);
}

TEST_F(Sessions, AModificationKeepsWhatItOmitsEvenInsideTheQos) {
  policy::Qos first = qos({.peak = {{1'000'000}}, .committed = {{1000}}});
  first.dscp = net::Dscp{46};
  gateway.install(
      rule("a", {kCall}, {.qos = first, .precedence = 7, .status = FlowStatus::kDisabled}));
  gateway.install(rule("a", {}, {.qos = {.bandwidth = {{.peak = {{5}}}, {}}}}));

  first.bandwidth.uplink.peak = {5};
  EXPECT_EQ(gateway.sessions.find("session")->find("a")->definition,
            rule("a", {kCall}, {.qos = first, .precedence = 7, .status = FlowStatus::kDisabled})
                .definition);
}

TEST_F(Sessions, NewFiltersReplaceTheOldAndCountersGoOn) {
  gateway.install(rule("a", {kCall}));
  EXPECT_EQ(up(), "pass");
  gateway.install(rule("a", {kDns}));
  EXPECT_EQ(up(), "no_rule");
  EXPECT_EQ(up(53), "pass");
  EXPECT_EQ(gateway.counters("a", kUp).packets, 2);
}

TEST_F(Sessions, ModifyingOneRuleLeavesAnotherEnforcedAndRemovable) {
  gateway.apply({.installs = {rule("a", {kCall}), rule("b", {kDns})}});
  gateway.install(rule("a", {}, {.status = FlowStatus::kDisabled}));
  EXPECT_EQ(up(53), "pass");
  gateway.apply({.removals = {"b", "never installed"}});
  EXPECT_EQ(up(53), "no_rule");
  EXPECT_EQ(up(), "gate_closed");
}

TEST_F(Sessions, RemovingAndInstallingANameAtOnceStartsItAfresh) {
  gateway.install(rule("a", {kCall}, {.status = FlowStatus::kDisabled}));
  EXPECT_EQ(up(), "gate_closed");
  gateway.apply({.removals = {"a"}, .installs = {rule("a", {kCall})}});
  EXPECT_EQ(up(), "pass");
  EXPECT_EQ(gateway.counters("a", kUp).gate_drops, 0);
  EXPECT_EQ(gateway.sessions.rule_count(), 1);
}

TEST_F(Sessions, ARefusedDecisionChangesNothingAndNamesEveryCulprit) {
  gateway.install(rule("a", {kCall}));
  const auto outcome = gateway.sessions.apply(
      "session",
      {.removals = {"a"}, .installs = {rule("good", {kDns}), rule("x", {}), rule("y", {})}}, {});
  ASSERT_FALSE(outcome);
  EXPECT_EQ(outcome.error().cause, Cause::kMissingFilter);
  EXPECT_THAT(outcome.error().culprits, ElementsAre(testing::Key("x"), testing::Key("y")));
  EXPECT_EQ(up(), "pass");
  EXPECT_EQ(up(53), "no_rule");

  EXPECT_FALSE(gateway.sessions.apply("new", {.activations = {"unknown"}}, {}));
  EXPECT_EQ(gateway.sessions.find("new"), nullptr);
}

TEST_F(Sessions, AssignedFollowsTheSubscriber) {
  const auto assigned = rule("a", {"permit both ip from assigned to any"});
  EXPECT_EQ(gateway.sessions.apply("session", {.installs = {assigned}}, {}).error().cause,
            Cause::kMissingSubscriber);
  gateway.apply({.installs = {assigned}, .subscriber = {net::Prefix::parse(kS)}});
  EXPECT_EQ(up(), "pass");
  gateway.apply({.subscriber = {net::Prefix::parse("192.0.2.11")}});
  EXPECT_EQ(up(), "no_rule");
  EXPECT_EQ(gateway.wire.up(udp_frame("192.0.2.11", 1, kR, 1)), "pass");
}

TEST(SessionLimits, EachLimitRefusesAndReleaseMakesRoom) {
  Gateway gateway({.capacity = {.sessions = 2, .rules = 3, .filter_entries = 8}});
  const auto refusal = [&](const std::string& id,
                           const std::vector<policy::NamedDefinition>& rules) {
    const auto outcome = gateway.sessions.apply(id, {.installs = rules}, {});
    return outcome ? "" : outcome.error().message;
  };
  EXPECT_EQ(refusal("1", {rule("a", {kCall}), rule("b", {kDns})}), "");
  EXPECT_THAT(refusal("2", {rule("c", {kCall}), rule("d", {kDns})}), testing::EndsWith("3 rules"));
  EXPECT_THAT(refusal("2", {rule("c", {"permit in 17 from 192.0.2.1 1,3,5,7,9 to any"})}),
              testing::EndsWith("8 filter entries"));
  EXPECT_EQ(refusal("2", {rule("c", {"permit both ip from any to any"})}), "");
  EXPECT_THAT(refusal("3", {}), testing::EndsWith("2 sessions"));
  gateway.apply({.removals = {"a"}, .installs = {rule("e", {kCall})}}, "1");
  gateway.sessions.release("2", {});
  EXPECT_EQ(refusal("3", {rule("c", {kCall})}), "");
}

}  // namespace
}  // namespace rwgate::test
