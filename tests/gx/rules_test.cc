#include "tests/gx/pcrf.h"

namespace rwgate::test {
namespace {

using testing::ElementsAre;
using testing::UnorderedElementsAre;
using GxRules = GxTest;

TEST_F(GxRules, EverySpellingOfAFilterPassesTheSamePackets) {
  const std::string inward = "permit out 17 from 198.51.100.7 5000 to 192.0.2.10 4000";
  const std::string outward = " 17 from 192.0.2.10 4000 to 198.51.100.7 5000";
  open("");
  for (const std::string& flows :
       {flow_information(inward, 1) + flow_information(inward, 2), flow_information(inward),
        gx(1058, flow(inward)) + gx(1058, flow("permit in" + outward)),
        flow(inward) + flow("permit in" + outward), flow(inward) + flow("permit out" + outward),
        flow_information(inward, 0),
        flow_information(inward, 1) + flow_information("permit out" + outward, 2),
        flow_information("permit out 17 from any 5000 to assigned"),
        flow_information("permit out 17 from assigned to any 5000")}) {
    ASSERT_EQ(code(removal("r") + install(definition("r", flows))), 2001);
    EXPECT_EQ(up(5000), "pass");
    EXPECT_EQ(down(5000), "pass");
    EXPECT_EQ(up(5001), "no_rule");
    EXPECT_EQ(down(5001), "no_rule");
  }
}

TEST_F(GxRules, ARuleSeesOnlyItsOwnSubscriber) {
  open("");
  for (const std::string end : {"any", "0.0.0.0/0", "192.0.2.0/24"}) {
    ASSERT_EQ(code(install(definition("r", flow_information("permit out ip from any to " + end)))),
              2001);
    EXPECT_EQ(up(1), "pass") << end;
    EXPECT_EQ(life().up("192.0.2.11", 1), "no_rule") << end;
  }
  const std::string foreign = flow_information("permit out ip from any to 192.0.2.11");
  EXPECT_THAT(reports_in(reauthorize(install(definition("other", foreign)))),
              ElementsAre("other:1:12"));
  EXPECT_EQ(code(install(udp_rule("mixed", 7, foreign))), 2001);
  EXPECT_EQ(life().up("192.0.2.11", 1), "no_rule");
}

TEST_F(GxRules, ARuleFollowsTheAddressButKeepsItsIpVersion) {
  open(install(definition("r", flow_information("permit out ip from any to 192.0.2.10"))));
  act(&pcc::Pull::modify, "{id: '" + session_id + "', address: [192.0.2.11, '2001:db8:1::/64']}");
  EXPECT_EQ(next_ccr().summary(), "U1 t18");
  EXPECT_EQ(up(1), "no_rule");
  EXPECT_EQ(life().up("192.0.2.11", 1), "pass");
  EXPECT_EQ(life().gateway.wire.up(udp_frame(kS6, 1, kR6, 1)), "no_rule");
}

TEST_F(GxRules, ARuleForOneHostDoesNotStayWithAPrefixThatTheSessionHasLeft) {
  open("");
  const auto move_to = [&](const std::string& prefix) {
    act(&pcc::Pull::modify, "{id: '" + session_id + "', address: '" + prefix + "'}");
  };
  const auto from = [&](const std::string& host) {
    return life().gateway.wire.up(udp_frame(host, 1, kR6, 1));
  };
  move_to("2001:db8:1::/64");
  ASSERT_EQ(
      code(install(definition("r", flow_information("permit out ip from any to 2001:db8:1::10")))),
      2001);
  EXPECT_EQ(from(kS6), "pass");
  EXPECT_EQ(from("2001:db8:1::11"), "no_rule");
  move_to("2001:db8:9::/64");
  EXPECT_EQ(from(kS6), "no_rule");
  EXPECT_EQ(from("2001:db8:9::10"), "no_rule");
}

TEST_F(GxRules, WhatCannotBeEnforcedFailsItsOwnRuleOnly) {
  const std::string any = "permit out ip from any to assigned";
  open(install(udp_rule("old", 9)));
  const diameter::Message answer = reauthorize(install(
      udp_rule("good", 1, gx(1009, u32(1)) + gx(1008, u32(1)) + gx(1007, u32(3)) + gx(1034, "")) +
      definition("spi", flow_information(any, 3, gx(1056, u32(7)))) +
      definition("old", flow_information(any, 3, gx(1057, "abc"))) +
      definition("app", gx(1088, "video")) + udp_rule("portal", 2, gx(1085, "")) +
      definition("bare", "") + definition("deny", flow("deny out ip from any to any")) +
      definition("junk", flow("permit")) + udp_rule("big", 3, gx(1016, gx(1026, u32(1001)))) +
      gx(1005, "ghost")));
  EXPECT_EQ(answer.result(), (diameter::Result{5142, 10415}));
  EXPECT_THAT(reports_in(answer),
              UnorderedElementsAre("spi:1:12", "old:0:12", "app:1:14", "portal:1:4", "bare:1:9",
                                   "deny:1:16", "junk:1:12", "big:1:5", "ghost:1:1"));
  EXPECT_EQ(up(1), "pass");
  EXPECT_EQ(up(9), "pass");
  EXPECT_EQ(up(2), "no_rule");
  EXPECT_EQ(up(3), "no_rule");
}

TEST_F(GxRules, AFailureInACcaIsReportedOnceThoughItIsRepeated) {
  const std::string rules = install(udp_rule("good", 1) + definition("bare", ""));
  open(rules);
  const SentCcr report = next_ccr();
  EXPECT_THAT(reports_in(report.message), ElementsAre("bare:1:9"));
  life().answer(report, rules);
  EXPECT_TRUE(is_quiet());
  EXPECT_EQ(up(1), "pass");
}

TEST_F(GxRules, TheDefaultBearerIsBelowEveryOtherRule) {
  world.gateway.policy.catalogue.rules.at("web").status = policy::FlowStatus::kDisabled;
  world.gateway.policy.qos.class_marks[9] = net::Dscp{10};
  open(kDefaultBearer);
  ASSERT_EQ(code(install(gx(1005, "web") + udp_rule("shut", 7, kGateShut))), 2001);
  for (int run = 0; run < 2; ++run, kill()) {
    EXPECT_EQ(up(80), "gate_closed");
    EXPECT_EQ(up(7), "gate_closed");
    EXPECT_EQ(down(1), "pass");
    EXPECT_EQ(life().up("192.0.2.11", 1), "no_rule");
    EXPECT_EQ(tos_of(life().gateway.wire.burst(kUp, {udp_frame(kS, 1, kR, 1)}).at(0)), 10 << 2);
  }
}

TEST_F(GxRules, TheSettingClosesDefaultBearersOldAndNew) {
  open(kDefaultBearer + install(udp_rule("r", 1)));
  kill();
  world.gx.opens_default_bearer = false;
  EXPECT_EQ(up(2), "no_rule");
  EXPECT_EQ(code(kDefaultBearer), 2001);
  EXPECT_EQ(up(2), "no_rule");
  EXPECT_EQ(up(1), "pass");
}

TEST_F(GxRules, AmbrCapsOnlyTheRulesWithoutAGuarantee) {
  const std::string guaranteed = gx(1016, gx(515, u32(800'000)) + gx(1025, u32(80'000)));
  open(kDefaultBearer + gx(1016, gx(1040, u32(400'000))) +
       install(udp_rule("plain", 1) + udp_rule("voice", 2, guaranteed)));
  kill();
  std::map<std::uint16_t, int> passed;
  for (int step = 0; step < 2000; ++step) {
    life().gateway.wire.now += std::chrono::microseconds(500);
    for (const std::uint16_t port : std::array<std::uint16_t, 3>{1, 2, 3}) {
      passed[port] += down(port) == "pass" ? 1 : 0;
    }
  }
  // A second at the rate, and a burst of a quarter, in packets of 100 octets.
  EXPECT_NEAR(passed[1] + passed[3], 625, 2);
  EXPECT_NEAR(passed[2], 1250, 2);
}

TEST_F(GxRules, AnExtendedRateTakesThePlaceOfThePlainOne) {
  open(gx(1016, gx(1041, u32(UINT32_MAX)) + gx(2849, u32(10'000'000))) +
       gx(1016, gx(1028, u32(5)) + gx(515, u32(1))));
  const auto& cap = life().gateway.sessions.find(session_id)->scope.qos.bandwidth;
  EXPECT_EQ(cap.uplink.peak, net::BitRate{10'000'000'000});
  EXPECT_EQ(cap.downlink.peak, std::nullopt);
}

TEST_F(GxRules, TosIsMatchedAfterARestartToo) {
  open(install(definition("ef", gx(1058, gx(1014, "\xb8\xfc")))));
  kill();
  const auto with = [&](std::uint8_t tos) {
    return life().gateway.wire.up(frame({.source = kS, .destination = kR, .tos = tos}, udp(1, 1)));
  };
  EXPECT_EQ(with(0xb9), "pass");
  EXPECT_EQ(with(0xbc), "no_rule");
}

TEST_F(GxRules, AllocationIsConfirmedIfAskedFor) {
  const std::string notify = gx(1063, u32(0));
  open("");
  ASSERT_EQ(code(install(udp_rule("a", 1) + notify)), 2001);
  EXPECT_TRUE(is_quiet());
  ASSERT_EQ(code(trigger(22) + install(udp_rule("b", 2) + definition("bare", "") + notify) +
                 install(udp_rule("c", 3))),
            5142);
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.summary(), "U1 t22");
  EXPECT_THAT(reports_in(ccr.message), ElementsAre("b:0"));
}

}  // namespace
}  // namespace rwgate::test
