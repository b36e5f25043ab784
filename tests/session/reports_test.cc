// What the gateway reports by CCR.

#include "tests/support/agent_fixture.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

class Reports : public AgentTest {
 protected:
  std::vector<std::string> flap() {
    agent().on_bearer(false);
    wait();
    agent().on_bearer(true);
    return drain();
  }
};

TEST_F(Reports, OnlySubscribedBearerEventsAreReported) {
  ask(pir("s", kInstallCall));
  EXPECT_THAT(flap(), IsEmpty());
  ask(rar("s", trigger(5) + trigger(6) + trigger(33)));
  EXPECT_THAT(flap(), ElementsAre("U1 t5", "U2 t6"));
  ask(rar("s", trigger(6)));
  EXPECT_THAT(flap(), ElementsAre("U3 t6"));
  ask(rar("s", trigger(10)));
  EXPECT_THAT(flap(), ElementsAre("U4 t10", "U5 t6"));
  ask(rar("s", trigger(9)));
  EXPECT_THAT(flap(), IsEmpty());
}

TEST_F(Reports, RulesAreTemporarilyInactiveWhileALinkIsDown) {
  agent().on_bearer(false);
  ask(pir("s", kInstallCall + trigger(5) + trigger(6)));
  const SentCcr loss = next_ccr();
  EXPECT_THAT(reports_in(loss.message), ElementsAre("call:2"));
  answer(loss);
  EXPECT_THAT(reports_in(ask(rar("s", install(definition("call", flow("rubbish")))))),
              ElementsAre("call:2:4"));
  agent().on_bearer(true);
  EXPECT_THAT(reports_in(next_ccr().message), ElementsAre("call:0"));
}

TEST_F(Reports, ALinkEventIsPacedSoThatNoReportIsLost) {
  settings.ccr.queue = 20;
  for (int index = 0; index < 900; ++index) {
    ask(pir(std::to_string(index), trigger(5)));
  }
  agent().on_bearer(false);
  EXPECT_EQ(drain().size(), 900);
  EXPECT_EQ(agent().request_queue().lost(), 0);
}

TEST_F(Reports, SynchronizationIsEchoedAndFollowedByEveryFlow) {
  ask(pir("s",
          install(definition("call", kCall + gx(511, u32(3)) + gx(1016, gx(516, u32(64000)))))));
  EXPECT_THAT(numbers_in(ask(rar("s", trigger(10))).avps(), {1006, 10415}), ElementsAre(10));
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.summary(), "U1 t10");
  EXPECT_EQ(ccr.avps().text({1019, 11502}),
            kCall + gx(511, u32(3)) + gx(1016, gx(516, u32(64000))));
  EXPECT_EQ(ccr.avps().text({293}), "pdpe.example.net");
  EXPECT_TRUE(ccr.avps().find({501, 10415}) && ccr.avps().find({1022, 10415}));
}

TEST_F(Reports, AReportTooLongForOneMessageBecomesSeveral) {
  ask(pir("s", ""));
  for (int index = 0; index < 900; ++index) {
    ask(rar("s", install(definition(std::string(200, 'n') + std::to_string(index), kCall))));
  }
  ask(rar("s", trigger(10)));
  std::size_t rules = 0;
  std::size_t flows = 0;
  std::uint32_t number = 0;
  for (wait(); !sent.empty(); wait()) {
    const SentCcr ccr = next_ccr();
    EXPECT_EQ(ccr.summary(), "U" + std::to_string(++number) + " t10");
    rules += reports_in(ccr.message).size();
    for (const diameter::Avp& item : ccr.avps()) {
      flows += item.id == diameter::AvpId{1019, 11502} ? 1 : 0;
    }
    answer(ccr);
  }
  EXPECT_EQ(rules, 900);
  EXPECT_EQ(flows, 900);
}

TEST_F(Reports, AnEmptyRarAsksForACcrWhoseAnswerApplies) {
  ask(pir("s", ""));
  EXPECT_EQ(code(rar("s", "")), 2001);
  answer(next_ccr(), kInstallCall);
  EXPECT_EQ(call(), "pass");
  ask(rar("s", ""));
  answer(next_ccr(), "", 5012);
  EXPECT_EQ(call(), "pass");
  ask(rar("s", ""));
  answer(next_ccr(), "", 5002);
  EXPECT_EQ(call(), "no_rule");
  EXPECT_THAT(drain(), IsEmpty());
}

TEST_F(Reports, ARarWithOnlyAPriorityOrAMulticastListIsNotEmpty) {
  ask(pir("s", kFramed + kInstallCall));
  for (const std::string& only : {avp(458, u32(3), 13019), itu(1020, "")}) {
    EXPECT_EQ(code(rar("s", only)), 2001);
    EXPECT_THAT(drain(), IsEmpty());
  }
}

TEST_F(Reports, EndingAFlowIsAnUpdateAndEndingTheLastATermination) {
  ask(pir("s", install(definition("call", kCall) +
                       definition("other", flow("permit in 6 from any to any")))));
  EXPECT_THAT(act(&pcc::Pull::modify, "{id: s, end_rules: ghost}"),
              testing::HasSubstr("no rule 'ghost'"));
  act(&pcc::Pull::modify, "{id: s, end_rules: call}");
  EXPECT_EQ(call(), "no_rule");
  const SentCcr update = next_ccr();
  EXPECT_THAT(reports_in(update.message), ElementsAre("call:1"));
  EXPECT_EQ(update.avps().text({1019, 11502}), kCall + gx(511, u32(4)));
  answer(update);
  act(&pcc::Pull::modify, "{id: s, end_rules: other}");
  EXPECT_THAT(drain(), ElementsAre("T2 c1"));
  EXPECT_EQ(code(rar("s", "")), 5002);
}

TEST_F(Reports, NothingFollowsAnAsa) {
  ask(pir("s", trigger(10)));
  ask(asr("s"));
  EXPECT_THAT(drain(), IsEmpty());
}

TEST_F(Reports, WithoutAPeerTheyWaitInOrderAndInBounds) {
  settings.ccr.queue = 3;
  ask(pir("s", ""));
  peers[0].is_open = false;
  for (const std::string& avps : {trigger(10), std::string(), trigger(10), std::string()}) {
    ask(rar("s", avps));
  }
  wait(1h);
  peers[0].is_open = true;
  wait();
  EXPECT_EQ(sent.size(), 1) << "one at a time";
  EXPECT_THAT(drain(), ElementsAre("U1 t10", "U2", "U3 t10"));
  EXPECT_EQ(agent().request_queue().lost(), 1);
}

TEST_F(Reports, APreemptedRuleIsReportedToItsOwnSession) {
  gateway_settings.policy.admission = {.access_port = {{{100}}, {}}, .preemption = true};
  const auto wants = [](const std::string& name, std::uint32_t rate, std::uint32_t priority,
                        const std::string& more = "") {
    return install(
        definition(name, kCall + more + gx(1016, gx(1026, u32(rate)) + etsi(458, u32(priority)))));
  };
  ask(pir("low", wants("old", 50, 0) + wants("new", 50, 0)));
  EXPECT_EQ(code(pir("high", wants("a", 50, 1) + trigger(1))), 2001);
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.session(), "low");
  EXPECT_THAT(reports_in(ccr.message), ElementsAre("new:1:5"));
  answer(ccr);
  EXPECT_EQ(code(rar("high", wants("b", 50, 1))), 2001);
  EXPECT_THAT(drain(), ElementsAre("T2 c4"));

  EXPECT_EQ(code(rar("high", wants("c", 50, 1))), 4041);
  EXPECT_EQ(code(rar("high", wants("c", 50, 1, itu(1001, u32(1))))), 2001);
  EXPECT_THAT(drain(), ElementsAre("U1 t1"));
}

TEST_F(Reports, UsageIsRecordedAtIntervalsAndCanGoIntoCcrs) {
  settings.usage_in_ccr = true;
  ask(pir("s", lifetime(395) +
                   install(definition("call", kCall + gx(1007, u32(2)) + avp(432, u32(9))))));
  call();
  wait(5min);
  const SentCcr interim = next_ccr();
  EXPECT_EQ(interim.avps().text({456}),
            avp(446, avp(420, u32(300)) + avp(412, u32(0) + u32(72)) + avp(414, u32(0) + u32(0))) +
                avp(432, u32(9)));
  answer(interim);
  wait(100s);
  EXPECT_EQ(next_ccr().avps().group({456}).group({446}).number({420}), 100);
  ASSERT_EQ(usage.size(), 2);
  EXPECT_TRUE(!usage[0].is_final && usage[1].is_final);
}

}  // namespace
}  // namespace rwgate::test
