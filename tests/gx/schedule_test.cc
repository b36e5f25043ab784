#include "tests/gx/pcrf.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

class GxSchedule : public GxTest {
 protected:
  [[nodiscard]] std::string from(std::chrono::seconds delay) const { return time_in(1043, delay); }
  [[nodiscard]] std::string until(std::chrono::seconds delay) const { return time_in(1044, delay); }

  // A letter for each second: whether that port is open.
  std::string gate_over(int seconds, std::uint16_t port) {
    std::string letters;
    for (; seconds > 0; --seconds, life().wait(1s)) {
      letters += up(port) == "pass" ? 'o' : '-';
    }
    return letters;
  }
};

TEST_F(GxSchedule, EachKindOfRuleKeepsEachOrderOfTimes) {
  open("");
  for (const std::string& rule : {udp_rule("r", 80), gx(1005, "web"), gx(1004, "basic")}) {
    const auto with = [&](const std::string& times) {
      EXPECT_EQ(code(install(rule + times)), 2001);
      return gate_over(6, 80);
    };
    EXPECT_EQ(with(from(2s) + until(4s)), "--oo--");
    EXPECT_EQ(with(until(2s) + from(4s)), "oo--oo");
    EXPECT_EQ(with(from(2s)), "--oooo");
    EXPECT_EQ(with(from(-9s) + until(-1s)), "------");
    EXPECT_EQ(with(""), "oooooo");
    EXPECT_EQ(with(until(3s)), "ooo---");
    EXPECT_TRUE(is_quiet());
  }
}

TEST_F(GxSchedule, ARuleThatIsOffCanBeModifiedAndRemoved) {
  open(install(udp_rule("r", 1) + until(1s)));
  life().wait(1s);
  EXPECT_EQ(code(install(definition("r", gx(1010, u32(5))) + from(1s) + until(2s))), 2001);
  EXPECT_EQ(gate_over(3, 1), "-o-");
  EXPECT_EQ(code(install(definition("r", "") + from(1s))), 2001);
  EXPECT_THAT(reports_in(reauthorize(install(definition("r", flow("permit"))))),
              ElementsAre("r:0:12"));
  EXPECT_EQ(code(removal("r")), 2001);
  EXPECT_EQ(gate_over(3, 1), "---");
  EXPECT_THAT(reports_in(reauthorize(install(definition("r", "") + gx(1004, "ghost") + from(1s)))),
              ElementsAre("ghost:1:1", "r:1:9"));
}

TEST_F(GxSchedule, WhatCameDueWhileTheGatewayWasAwayHoldsFromTheFirstPacket) {
  open(install(udp_rule("ends", 1) + until(10s)) +
       install(udp_rule("begins", 2) + from(10s) + until(22s)));
  kill();
  world.reboot(20s);
  EXPECT_EQ(up(1), "no_rule");
  EXPECT_EQ(gate_over(3, 2), "oo-");
}

TEST_F(GxSchedule, FollowsAStepOfTheWallClock) {
  open(install(udp_rule("r", 1) + from(1h)));
  life().agent.look_at_peers(life().gateway.now());
  world.wall += 1h - 2s;
  life().agent.look_at_peers(life().gateway.now());
  EXPECT_EQ(gate_over(3, 1), "--o");
}

TEST_F(GxSchedule, AnActivationThatFailsIsReportedAndHoldsUpNoOther) {
  const std::string wide = gx(1016, gx(1026, u32(600)));
  open(install(udp_rule("late", 1, wide) + udp_rule("free", 2) + from(1s)));
  EXPECT_EQ(code(install(udp_rule("early", 3, wide))), 2001);
  EXPECT_EQ(gate_over(2, 2), "-o");
  EXPECT_THAT(reports_in(next_ccr().message), ElementsAre("late:1:5"));
}

TEST_F(GxSchedule, HasALimit) {
  std::string rules;
  for (std::uint16_t port = 1; port <= 257; ++port) {
    rules += udp_rule(std::to_string(port), port);
  }
  open("");
  EXPECT_THAT(reports_in(reauthorize(install(rules + until(9s)))), ElementsAre("257:1:5"));
  EXPECT_EQ(up(256), "pass");
  EXPECT_EQ(up(257), "no_rule");
  life().wait(9s);
  EXPECT_EQ(code(install(udp_rule("257", 257) + until(9s))), 2001) << "expired rules make room";
}

TEST_F(GxSchedule, RevalidatesOnceForEachTime) {
  const std::string time = time_in(1042, 10s);
  open(time);
  kill();
  life().wait(9s);
  EXPECT_TRUE(is_quiet());
  life().wait(1s);
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.summary(), "U1 t17");
  life().answer(ccr, time);
  life().wait(10s);
  EXPECT_TRUE(is_quiet());
  EXPECT_EQ(code(time_in(1042, -5s)), 2001);
  life().wait(59s);
  EXPECT_TRUE(is_quiet());
  life().wait(1s);
  EXPECT_EQ(next_ccr().summary(), "U2 t17");
}

TEST_F(GxSchedule, TimesGoOnPast2036) {
  world.wall = std::chrono::sys_days(std::chrono::year(2036) / 2 / 7) + 6h + 28min + 14s;
  open(install(udp_rule("r", 1) + from(1s) + until(3s)));
  EXPECT_EQ(gate_over(4, 1), "-oo-");
}

}  // namespace
}  // namespace rwgate::test
