#include <fmt/core.h>

#include "tests/support/agent_fixture.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using Kind = session::Outcome::Kind;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Pull : public AgentTest {
 protected:
  Pull() {
    gateway_settings.pipeline.watched_prefixes = {*net::Prefix::parse("192.0.2.0/24"),
                                                  *net::Prefix::parse("192.0.2.8/29"),
                                                  *net::Prefix::parse("2001:db8:1::/48")};
    gateway_settings.policy.catalogue = {
        {{"web", rule("", {"permit both ip from assigned to any 80"}).definition}},
        {{"basic", {"web"}}}};
  }

  std::string knock(const std::string& source = kS, std::uint16_t port = 5000) {
    const bool is_ipv6 = source.find(':') != std::string::npos;
    std::string disposition = gateway().wire.up(udp_frame(source, 4000, is_ipv6 ? kR6 : kR, port));
    for (const policy::UnmatchedFlow& unmatched :
         gateway().shared.unmatched_flows.mailbox().take()) {
      pull().on_unmatched_flow(unmatched, gateway().now());
    }
    wait();
    return disposition;
  }

  std::string attach(const std::string& more = "") {
    return act(&pcc::Pull::attach, "{address: 192.0.2.10, " + more + "}");
  }

  std::vector<std::string> modify(const std::string& change) {
    EXPECT_EQ(act(&pcc::Pull::modify, "{address: 192.0.2.10, " + change + "}"), "");
    return drain();
  }
};

TEST_F(Pull, AFirstPacketAsksOnceAndTheAnswerOpensTheGate) {
  EXPECT_EQ(knock(), "no_rule");
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.summary(), "I0");
  EXPECT_EQ(ccr.avps().text({1019, 11502}),
            flow("permit in 17 from 192.0.2.10 4000 to 198.51.100.7 5000") + kFramed);
  wait(2s);
  knock();
  answer(ccr, kInstallCall);
  EXPECT_EQ(knock(), "pass");
  wait(2s);
  EXPECT_EQ(knock(kS, 1), "no_rule");
  EXPECT_THAT(sent, IsEmpty());
}

TEST_F(Pull, OnlyUnknownUplinkSourcesInThePrefixesAsk) {
  ask(pir("pushed", kFramed));
  knock();
  knock("192.0.3.1");
  knock("2001:db8:2::1");
  gateway().wire.down(udp_frame(kR, 1, "192.0.2.99", 1));
  knock("192.0.1.255");
  EXPECT_THAT(sent, IsEmpty());
  knock("192.0.2.200");
  knock("2001:db8:1:5::1");
  knock("2001:db8:1:5::2");
  ASSERT_EQ(sent.size(), 2);
  EXPECT_THAT(std::string(sent[1].avps().text({97}).value()),
              testing::StartsWith(std::string("\0\x40\x20\x01\x0d\xb8\0\1\0\5", 10)));
}

TEST_F(Pull, AScanStartsSessionsOnlyAtTheConfiguredRate) {
  settings.pull.sessions_per_second = 10;
  for (int host = 0; host < 250; ++host) {
    knock(fmt::format("192.0.2.{}", host));
    wait(host == 99 ? 500ms : 0ms);
  }
  EXPECT_EQ(sent.size(), 15);
}

TEST_F(Pull, ANewUserOfAnAddressInheritsNothing) {
  attach("user: alice");
  answer(next_ccr(), kInstallCall);
  attach("user: bob");
  EXPECT_EQ(call(), "no_rule");
  EXPECT_THAT(drain(), testing::UnorderedElementsAre("T1 c1", "I0"));
}

TEST_F(Pull, OneAttachAndOneDetachCoverTheSessionsOfBothIpVersions) {
  for (const auto action : {&pcc::Pull::attach, &pcc::Pull::detach}) {
    wait(2s);
    knock("192.0.2.50");
    knock("2001:db8:1:5::1");
    drain();
    ASSERT_EQ(gateway().sessions.sessions().size(), 2);
    EXPECT_EQ(act(action, "{address: [192.0.2.50, '2001:db8:1:5::/64']}"), "");
    drain();
    EXPECT_EQ(gateway().sessions.sessions().size(), action == &pcc::Pull::attach ? 1 : 0);
    act(&pcc::Pull::detach, "{address: 192.0.2.50}");
    drain();
  }
}

TEST_F(Pull, OfAnAnswerThatOverfillsTheTableTheRulesThatFitAreKept) {
  gateway_settings.capacity.rules = 2;
  attach();
  answer(next_ccr(),
         install(definition("a", kCall) + definition("b", kCall) + definition("c", kCall)));
  EXPECT_EQ(call(), "pass");
  EXPECT_THAT(reports_in(next_ccr().message), ElementsAre("c:1:5"));
}

TEST_F(Pull, AnAnswerThatRepeatsItsFaultIsReportedOnce) {
  const std::string faulty = kInstallCall + install(definition("bad", flow("rubbish")));
  attach();
  answer(next_ccr(), faulty);
  answer(next_ccr(), faulty);
  EXPECT_THAT(drain(), IsEmpty());
}

TEST_F(Pull, ACallerIsAnsweredEvenIfNoPdpeIsConnected) {
  attach();
  answer(next_ccr(), kInstallCall + trigger(1));
  peers[0].is_open = false;
  act(&pcc::Pull::modify, "{address: 192.0.2.10, flows: permit in 6 from assigned to any}");
  wait(1min);
  EXPECT_THAT(outcomes, ElementsAre(Kind::kGranted, Kind::kUnanswered));
}

TEST_F(Pull, OnlyACcaSetsTheBearerControlMode) {
  attach();
  const SentCcr initial = next_ccr();
  answer(initial, kInstallCall + gx(1023, u32(2)));
  ask(rar(initial.session(), gx(1023, u32(7))));
  EXPECT_EQ(agent().dialogs().find(initial.session())->bearer_control_mode, 2);
}

TEST_F(Pull, EndingTheLastRuleOfAFallbackSessionEndsIt) {
  settings.pull.fallback_group = "basic";
  peers[0].is_open = false;
  attach();
  wait(30s);
  act(&pcc::Pull::modify, "{address: 192.0.2.10, end_rules: web}");
  EXPECT_THAT(outcomes, ElementsAre(Kind::kFallback, Kind::kEnded));
  EXPECT_EQ(knock(kS, 80), "no_rule");
}

TEST_F(Pull, ARefusalIsRememberedForAWhile) {
  knock();
  answer(next_ccr(), kInstallCall, 5003);
  wait(59s);
  EXPECT_EQ(knock(), "no_rule");
  EXPECT_THAT(sent, IsEmpty());
  EXPECT_TRUE(gateway().sessions.sessions().empty());
  wait(1s);
  knock();
  EXPECT_EQ(sent.size(), 1);
}

TEST_F(Pull, WithoutAnAnswerTheSubscriberStaysClosed) {
  attach();
  wait(15s);
  EXPECT_EQ(sent.size(), 3);
  peers[0].is_open = false;
  attach();
  wait(5s);
  EXPECT_THAT(outcomes, ElementsAre(Kind::kUnanswered, Kind::kUnanswered));
  EXPECT_TRUE(gateway().sessions.sessions().empty());
}

TEST_F(Pull, TheFallbackGroupHoldsUntilAPdpeAnswers) {
  settings.pull.fallback_group = "basic";
  peers[0].is_open = false;
  attach();
  wait(3min);
  EXPECT_THAT(outcomes, ElementsAre(Kind::kFallback));
  EXPECT_EQ(knock(kS, 80), "pass");
  peers[0].is_open = true;
  wait(16s);
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.summary(), "I0");
  answer(ccr, kInstallCall);
  EXPECT_EQ(knock(kS, 80), "no_rule");
  EXPECT_EQ(knock(), "pass");
}

TEST_F(Pull, AttachSendsEveryIdentifierAndDetachEndsIt) {
  attach(
      "user: alice, logical_access_id: line, imsi: '0011', bearer_id: b, rat_type: 1, flows: "
      "permit in 6 from assigned to any, qos: {uplink: {peak: 1kbit}}");
  const SentCcr initial = next_ccr();
  for (const std::string& expected :
       {avp(1, "alice"), avp(443, avp(450, u32(1)) + avp(444, "0011")), gx(1020, "b"),
        gx(1021, u32(1)), gx(21, "\1"),
        itu(1019, flow("permit in 6 from 192.0.2.10 to any") + gx(1016, gx(516, u32(1000))) +
                      kFramed + avp(1, "alice") + etsi(302, "line"))}) {
    EXPECT_THAT(std::string(initial.message.octets()), HasSubstr(expected));
  }
  answer(initial, kInstallCall + gx(1023, u32(2)));
  EXPECT_EQ(agent().dialogs().find(initial.session())->bearer_control_mode, 2);
  EXPECT_EQ(gateway().sessions.find(initial.session())->scope.access.logical, "line");

  act(&pcc::Pull::detach, "{address: 192.0.2.10}");
  EXPECT_EQ(call(), "no_rule");
  const SentCcr last = next_ccr();
  EXPECT_EQ(last.summary(), "T1 c1");
  EXPECT_EQ(last.session(), initial.session());
  EXPECT_EQ(last.avps().number({1021, 10415}), 0);
  EXPECT_THAT(outcomes, ElementsAre(Kind::kGranted, Kind::kEnded));
  EXPECT_THAT(act(&pcc::Pull::detach, "{address: 192.0.2.10}"), HasSubstr("no session"));
}

TEST_F(Pull, ChangesAreReportedAsSubscribed) {
  attach("rat_type: 1");
  answer(next_ccr(), kInstallCall + gx(1016, gx(515, u32(5000))) + trigger(2) + trigger(8));
  EXPECT_THAT(modify("rat_type: 1, sgsn_address: 10.0.0.1"), IsEmpty());
  EXPECT_EQ(outcomes.back(), Kind::kUnreported);
  EXPECT_THAT(modify("rat_type: 2"), ElementsAre("U1 t2"));
  EXPECT_THAT(modify("qos: {downlink: {peak: 5kbit}}"), IsEmpty());
  EXPECT_THAT(modify("qos: {downlink: {peak: 6kbit}}"), ElementsAre("U2 t8"));
  EXPECT_THAT(modify("qos: {uplink: {guaranteed: 1kbit}}"), ElementsAre("U3 t8"));
  EXPECT_THAT(modify("flows: permit in ip from any to any"), ElementsAre("U4"));
  ask(rar(agent().dialogs().first_from("")->id,
          trigger(0) + trigger(1) + trigger(3) + trigger(4) + trigger(7)));
  EXPECT_THAT(modify("qos: {class: 3}, sgsn_address: '::1', tft: permit out 6 from any to "
                     "assigned, sgsn_mcc_mnc: '00101', ip_can_type: 0"),
              ElementsAre("U5 t0 t1 t3 t4 t7"));
}

TEST_F(Pull, TheGoodRulesOfACcaApplyAndTheOthersAreReportedOnce) {
  attach();
  const std::string mixed =
      install(definition("call", kCall) + definition("bad", flow("rubbish")) +
              definition("empty", "") + gx(1004, "basic") + gx(1005, "ghost"));
  answer(next_ccr(), mixed);
  EXPECT_EQ(knock(), "pass");
  EXPECT_EQ(knock(kS, 80), "pass");
  const SentCcr report = next_ccr();
  EXPECT_THAT(reports_in(report.message),
              testing::UnorderedElementsAre("bad:1:4", "empty:1:4", "ghost:1:1"));
  answer(report, mixed);
  EXPECT_THAT(drain(), IsEmpty());
}

TEST_F(Pull, AFaultyFirstCcaEndsTheSession) {
  attach();
  answer(next_ccr(), kInstallCall + avp(99999, "x"));
  EXPECT_EQ(call(), "no_rule");
  EXPECT_THAT(drain(), ElementsAre("T1 c3"));
}

TEST_F(Pull, AnAnswerThatCannotBeUsedChangesNothingInASessionThatStands) {
  attach();
  answer(next_ccr(), kInstallCall + lifetime(100));
  wait(80s);
  answer(next_ccr(), removal("call") + avp(99999, "x"));
  EXPECT_EQ(call(), "pass");
  wait(13s);
  const SentCcr again = next_ccr();
  EXPECT_EQ(again.summary(), "U2") << "the refresh is made again";
  answer(again, lifetime(100) + avp(271, u32(1)));
  wait(79s);
  EXPECT_EQ(call(), "pass");
  EXPECT_THAT(sent, IsEmpty());
}

TEST_F(Pull, TheFallbackOutlastsAnAnswerThatCannotBeUsed) {
  settings.pull.fallback_group = "basic";
  attach();
  wait(15s);
  sent.clear();
  wait(1min);
  answer(next_ccr(), kInstallCall + avp(99999, "x"));
  EXPECT_EQ(knock(kS, 80), "pass");
  wait(1min);
  answer(next_ccr(), kInstallCall);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Pull, ARejectedUpdateEndsAPullSessionButNoPushedOne) {
  for (const std::uint32_t result : {5003, 5030}) {
    attach();
    const SentCcr initial = next_ccr();
    answer(initial, kInstallCall);
    ask(rar(initial.session(), ""));
    answer(next_ccr(), "", result);
    EXPECT_EQ(call(), "no_rule") << result;
    EXPECT_THAT(drain(), IsEmpty());
  }
  ask(pir("s", kInstallCall + trigger(10)));
  answer(next_ccr(), "", 5003);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Pull, AStatelessAnswerMakesTheClassFindTheSession) {
  attach();
  answer(next_ccr(), avp(277, u32(1)) + avp(25, "c") + lifetime(100));
  EXPECT_EQ(code(pir("any", avp(277, u32(1)) + avp(25, "c") + kInstallCall, 2, 1)), 2001);
  EXPECT_EQ(call(), "pass");
  wait(80s);
  const SentCcr refresh = next_ccr();
  EXPECT_EQ(refresh.summary(), "U1");
  EXPECT_EQ(refresh.avps().text({25}), "c");
  answer(refresh, lifetime(100));
  wait(79s);
  EXPECT_EQ(call(), "pass");
  EXPECT_THAT(sent, IsEmpty());
}

TEST_F(Pull, AnIdleSessionEnds) {
  settings.pull.idle_timeout = 40s;
  knock();
  answer(next_ccr(), kInstallCall);
  for (int round = 0; round < 5; ++round) {
    wait(39s);
    EXPECT_EQ(call(), "pass");
  }
  wait(39s);
  EXPECT_THAT(sent, IsEmpty());
  wait(7s);
  EXPECT_THAT(drain(), ElementsAre("T1 c8"));
}

TEST_F(Pull, ADetachBeforeTheAnswerInstallsNothing) {
  attach();
  const SentCcr initial = next_ccr();
  act(&pcc::Pull::detach, "{address: 192.0.2.10}");
  answer(initial, kInstallCall);
  EXPECT_EQ(call(), "no_rule");
  EXPECT_THAT(drain(), ElementsAre("T1 c1"));
}

}  // namespace
}  // namespace rwgate::test
