#include <gmock/gmock.h>

#include <random>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using net::BitRate;
using policy::AdmissionSettings;

policy::NamedDefinition wants(const std::string& name, std::uint64_t rate,
                              policy::Priority priority = 0, policy::Definition rest = {}) {
  rest.qos.bandwidth.uplink.guaranteed = {rate};
  rest.qos.priority = priority;
  rest.qos.dscp = net::Dscp{46};
  return rule(name, {"permit in 17 from 192.0.2.10 to any"}, rest);
}

policy::LinkCapacity uplink(std::uint64_t rate) {
  return {BitRate{rate}, std::nullopt};
}

class Admission : public testing::Test {
 protected:
  void configure(const AdmissionSettings& admission) {
    GatewaySettings settings;
    settings.policy.admission = admission;
    gateway = std::make_unique<Gateway>(settings);
  }

  bool admits(const std::vector<policy::NamedDefinition>& rules,
              const std::string& session = "session") {
    return gateway->sessions.apply(session, {.installs = rules}, {}).has_value();
  }

  std::vector<std::string> names() {
    std::vector<std::string> result;
    for (const auto& [id, session] : gateway->sessions.sessions()) {
      for (const auto& [key, rule] : session.rules) {
        result.push_back(key.name + (rule.downgraded ? "-" : ""));
      }
    }
    return result;
  }

  std::unique_ptr<Gateway> gateway;
};

TEST_F(Admission, ReservesTheGuaranteeElseTheCommittedRateElseThePeakEvenBehindAClosedGate) {
  const std::vector<policy::Bandwidth> each_800{
      {.peak = {{9999}}, .guaranteed = {{800}}, .committed = {{999}}},
      {.peak = {{9999}}, .committed = {{100}}},
      {.peak = {{800}}}};
  for (const policy::Bandwidth& bandwidth : each_800) {
    configure({.access_port = uplink(5000), .core_port = uplink(1000)});
    EXPECT_TRUE(admits({rule("a", {"permit in ip from any to any"},
                             {.qos = qos(bandwidth), .status = policy::FlowStatus::kDisabled})}));
    EXPECT_FALSE(admits({wants("b", 201)}));
    EXPECT_TRUE(admits({wants("b", 200)}));
  }
}

TEST_F(Admission, EachLineHasItsOwnLedgerAndAllAreOverbooked) {
  configure({.access_port = uplink(1000),
             .lines = {{"big", uplink(400)}},
             .other_lines = uplink(100),
             .overbooking_percent = 150});
  EXPECT_TRUE(
      admits({wants("a", 600, 0, {.access = {"big"}}), wants("b", 150, 0, {.access = {"x"}}),
              wants("c", 150, 0, {.access = {"y"}})}));
  const auto refused =
      gateway->sessions.apply("other", {.installs = {wants("d", 1)}, .access = {"x"}}, {});
  EXPECT_EQ(refused.error().message, "'d': 1 bit/s uplink do not fit on line 'x'");
  EXPECT_FALSE(admits({wants("d", 601)}));
  EXPECT_TRUE(admits({wants("d", 600)}));
}

TEST_F(Admission, AFailedModificationKeepsTheOldReservation) {
  configure({.access_port = uplink(100)});
  EXPECT_TRUE(admits({wants("a", 60), wants("b", 30)}));
  EXPECT_FALSE(admits({wants("a", 71)}));
  EXPECT_FALSE(admits({wants("c", 11)}));
  EXPECT_TRUE(admits({wants("b", 70), wants("a", 30)})) << "what one gives up, another may take";
}

TEST_F(Admission, TheHeadroomIsForHighPriorities) {
  configure({.access_port = uplink(100), .headroom_percent = 20, .headroom_priority = 8});
  EXPECT_FALSE(admits({wants("low", 81, 7)}));
  EXPECT_TRUE(admits({wants("high", 20, 8), wants("low", 80, 7)}));
  EXPECT_TRUE(admits({wants("low", 80, 7, {.status = policy::FlowStatus::kDisabled})}))
      << "it asks for no more";
  EXPECT_FALSE(admits({wants("higher", 1, 15)})) << "pre-emption is off";
}

TEST_F(Admission, ADowngradedRuleIsBestEffortUntilAModificationFindsRoom) {
  configure({.access_port = uplink(100)});
  EXPECT_TRUE(admits({wants("a", 60, 0, {.precedence = 1, .downgradable = true}), wants("b", 60)}));
  EXPECT_THAT(names(), testing::ElementsAre("a-", "b"));
  const Octets marked = frame({kS, kR, 17, 0xb8}, udp(1, 1));
  EXPECT_EQ(tos_of(gateway->wire.burst(kUp, {marked}).at(0)), 0);
  gateway->apply({.removals = {"b"}, .installs = {rule("a", {})}});
  EXPECT_EQ(tos_of(gateway->wire.burst(kUp, {udp_frame(kS, 1, kR, 1)}).at(0)), 46 << 2);
}

TEST_F(Admission, ANewCapGivesFreedRoomToOldRulesByNameAndThenToNewOnes) {
  configure({.access_port = uplink(100)});
  const policy::Definition downgradable{.downgradable = true};
  EXPECT_TRUE(admits({wants("full", 100)}));
  for (int name = 49; name >= 10; --name) {
    EXPECT_TRUE(admits({wants(std::to_string(name), 30, 0, downgradable)}));
  }
  gateway->apply({.removals = {"11", "full", "absent"},
                  .installs = {wants("0", 30, 0, downgradable), rule("12", {})},
                  .qos = qos({.peak = {{5000}}})});
  std::vector<std::string> expected{"0-", "10", "12", "13"};
  for (int name = 14; name <= 49; ++name) {
    expected.push_back(std::to_string(name) + "-");
  }
  EXPECT_EQ(names(), expected);
  EXPECT_EQ(gateway->sessions.rule_count(), expected.size());
}

TEST_F(Admission, PreemptionTakesTheLowestAndNewestAndOnlyIfThatHelps) {
  configure({.access_port = uplink(100), .preemption = true});
  EXPECT_TRUE(admits({wants("a", 20, 1), wants("b", 20, 0, {.downgradable = true}),
                      wants("c", 20, 1), wants("d", 40, 5)},
                     "1"));
  EXPECT_FALSE(admits({wants("e", 61, 5)}, "2"));
  EXPECT_FALSE(admits({wants("e", 30, 5), wants("f", 40, 5)}, "2"));
  EXPECT_THAT(names(), testing::ElementsAre("a", "b", "c", "d"));
  EXPECT_TRUE(admits({wants("e", 30, 5)}, "2"));
  EXPECT_THAT(names(), testing::ElementsAre("a", "b-", "d", "e"));
}

TEST_F(Admission, NothingGivesWayOnALineForARuleThatThePortsStillCannotTake) {
  configure({.access_port = uplink(100), .other_lines = uplink(60), .preemption = true});
  EXPECT_TRUE(admits({wants("a", 20, 0, {.access = {"x"}}), wants("b", 10, 0, {.access = {"x"}}),
                      wants("c", 60, 9)},
                     "1"));
  EXPECT_TRUE(admits({wants("d", 50, 5, {.downgradable = true, .access = {"x"}}),
                      wants("e", 15, 4, {.downgradable = true})},
                     "2"));
  EXPECT_THAT(names(), testing::ElementsAre("a", "c", "d-", "e"));
}

TEST_F(Admission, ARuleThatTheRequestKeepsIsNoVictimAndNoneCountsTwice) {
  configure({.access_port = uplink(100), .preemption = true});
  EXPECT_TRUE(admits({wants("a", 20), wants("b", 20)}, "1"));
  EXPECT_TRUE(admits({wants("c", 60)}, "2"));
  EXPECT_TRUE(
      admits({wants("c", 60), wants("d", 20, 5), wants("e", 30, 5, {.downgradable = true})}, "2"));
  EXPECT_THAT(names(), testing::ElementsAre("a", "c", "d", "e-"));
}

TEST_F(Admission, UnderRandomRequestsNoCapacityIsExceededAndNothingLeaks) {
  configure({.access_port = uplink(1000), .other_lines = uplink(400), .preemption = true});
  std::mt19937 random(6);
  int refusals = 0;
  for (int round = 0; round < 2000; ++round) {
    const auto any = [&] {
      return wants(std::to_string(random() % 4), random() % 200,
                   static_cast<policy::Priority>(random() % 4),
                   {.downgradable = random() % 4 == 0, .access = {std::to_string(random() % 4)}});
    };
    refusals += admits({any(), any()}, std::to_string(random() % 8)) ? 0 : 1;
    gateway->sessions.release(std::to_string(random() % 40), {});

    std::map<std::string, std::uint64_t> reserved;
    for (const auto& [id, session] : gateway->sessions.sessions()) {
      for (const auto& [key, rule] : session.rules) {
        const std::uint64_t rate =
            rule.downgraded ? 0 : rule.definition.qos.bandwidth.uplink.guaranteed->bits_per_second;
        ASSERT_LE(reserved[*rule.definition.access.logical] += rate, 400);
        ASSERT_LE(reserved["port"] += rate, 1000);
      }
    }
  }
  EXPECT_GT(refusals, 100);
  for (int id = 0; id < 8; ++id) {
    gateway->sessions.release(std::to_string(id), {});
  }
  EXPECT_TRUE(gateway->sessions.ledger().empty());
}

}  // namespace
}  // namespace rwgate::test
