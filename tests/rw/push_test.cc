// Stateful push, from a request's octets to its answer and its effect on packets.

#include <gmock/gmock.h>

#include <random>

#include "tests/support/agent_fixture.h"

namespace rwgate::test {
namespace {

using diameter::Result;
using testing::HasSubstr;
using testing::UnorderedElementsAre;

class Push : public AgentTest {
 protected:
  Push() { gateway_settings.capacity = {10, 3, 100}; }
};

TEST_F(Push, ReservesCommitsAndReleases) {
  const diameter::Message answer =
      ask(pir("s", install(definition("call", kCall + gx(511, u32(3)))), 1, 7));
  EXPECT_EQ(answer.octets().substr(20),
            avp(263, "s") + avp(264, kSelf.host) + avp(296, kSelf.realm) + itu(1010, u32(1)) +
                itu(1011, u32(7)) + avp(268, u32(2001)) + avp(278, u32(77)) +
                gx(501, std::string("\0\1", 2) + u32(0)) + gx(1022, gx(503, u32(77) + u32(1))));
  EXPECT_EQ(call(), "gate_closed");
  EXPECT_EQ(code(rar("s", install(definition("call", gx(511, u32(2)))))), 2001);
  EXPECT_EQ(call(), "pass");
  EXPECT_EQ(code(asr("s")), 2001);
  EXPECT_EQ(call(), "no_rule");
  EXPECT_EQ(code(asr("s")), 5002);
  EXPECT_EQ(code(rar("s", kInstallCall)), 5002);
}

TEST_F(Push, RemovalsApplyFirstWhereverTheyStand) {
  EXPECT_EQ(code(pir("s", kInstallCall)), 2001);
  EXPECT_EQ(code(rar("s", kInstallCall + removal("call"))), 2001);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Push, ANameBesideItsDefinitionMeansThatRule) {
  gateway_settings.policy.catalogue.rules["web"] =
      rule("", {"permit both ip from assigned to any 80"}).definition;
  EXPECT_EQ(code(pir("s", kFramed + install(gx(1005, "call") + definition("call", kCall)))), 2001);
  EXPECT_EQ(call(), "pass");
  EXPECT_THAT(reports_in(ask(rar("s", install(definition("bad", "") + gx(1005, "bad"))))),
              UnorderedElementsAre("bad:1:4"));
  EXPECT_EQ(code(rar("s", install(definition("web", kCall) + gx(1005, "web")))), 2001);
  EXPECT_EQ(gateway().sessions.rule_count(), 3) << "a predefined rule of that name is meant too";
}

TEST_F(Push, EachFaultHasItsResultItsMessageAndItsFailedAvp) {
  struct Case {
    std::string avps;
    Result result;
    std::string message;
    std::uint32_t failed_avp;
  };
  const auto bad = [](const std::string& members) { return install(definition("bad", members)); };
  const std::vector<Case> cases{
      {bad(flow("permit in ip from assigned to any")), {5062, 10415}, "'assigned'", 507},
      {bad(flow("deny in ip from any to any")), {5062, 10415}, "'deny'", 507},
      {bad(flow("permit in ip from here to any")), {5004}, "'here'", 507},
      {bad(kCall + gx(511, u32(4))), {5004}, "REMOVED", 511},
      {bad(kCall + gx(511, u32(5))), {5004}, "Flow-Status: 5", 511},
      {bad(kCall + gx(1016, gx(1014, ""))), {5004}, "ToS-Traffic-Class", 1014},
      {avp(8, "192.0.2.10"), {5004}, "Framed-IP-Address", 8},
      {avp(97, std::string("\0\x40\x20", 3)), {5004}, "Framed-IPv6-Prefix", 97},
      {avp(1, std::string(1025, 'n')), {5004}, "limit of 1024", 1},
      {bad(""), {5005}, "'bad'", 507},
      {install(gx(1003, kCall)), {5005}, "Charging-Rule-Name", 1005},
      {bad(kCall + gx(1010, u32(1)) + gx(1010, u32(2))), {5009}, "Precedence", 1010},
      {bad(kCall + gx(1010, "")), {5014}, "Precedence", 1010},
      {gx(1001, "garbage"), {5014}, "Charging-Rule-Install", 1001},
      {avp(99999, "x"), {5001}, "99999", 99999},
      {bad(kCall + gx(99999, "x")), {5001}, "99999", 99999},
      {install(gx(1005, "gold")), {5142, 10415}, "'gold'", 0},
      {install(gx(1004, "gold")), {5142, 10415}, "'gold'", 0},
      {install(definition("1", kCall) + definition("2", kCall) + definition("3", kCall)),
       {4041, 13019},
       "3 rules",
       0},
      {bad(kCall + etsi(450, etsi(451, ""))), {5004}, "one entry or pairs", 451},
      {bad(kCall + itu(1002, u32(4))), {5004}, "Firewall", 1002},
      {bad(kCall + itu(1020, flow("permit out ip from any to 192.0.2.1"))), {5004}, "groups", 507},
  };
  for (const Case& item : cases) {
    const diameter::Message answer = ask(pir("s", kInstallCall + item.avps));
    EXPECT_EQ(answer.result(), item.result) << item.message;
    EXPECT_THAT(std::string(answer.avps().text({281}).value_or("")), HasSubstr(item.message));
    const auto failed = diameter::Avp::read(answer.avps().text({279}).value_or(""));
    EXPECT_EQ(failed.value_or(diameter::Avp{}).id.code, item.failed_avp) << item.message;
    EXPECT_EQ(call(), "no_rule") << item.message;
    EXPECT_TRUE(gateway().sessions.sessions().empty()) << item.message;
  }
}

TEST_F(Push, ARefusalReportsTheTrueStatusOfEveryRuleThatItNamed) {
  EXPECT_EQ(code(pir("s", install(definition("call", kCall) + definition("kept", kCall)))), 2001);
  const diameter::Message answer =
      ask(rar("s", removal("kept") + removal("ghost") +
                       install(definition("new", kCall) + definition("call", flow("rubbish")) +
                               definition("worse", gx(511, u32(9))))));
  EXPECT_THAT(reports_in(answer),
              UnorderedElementsAre("kept:0", "ghost:1", "new:1", "call:0:4", "worse:1:4"));
  EXPECT_THAT(reports_in(ask(rar("s", install(gx(1004, "gold"))))),
              UnorderedElementsAre("gold:1:1"));
  EXPECT_THAT(reports_in(ask(rar("s", install(definition("3", kCall) + definition("4", kCall))))),
              UnorderedElementsAre("3:1", "4:1:5"));
  EXPECT_EQ(call(), "pass");
}

TEST_F(Push, IgnoresWhatRealServersAddAndTheLackOfAnMBit) {
  const std::string extras = gx(1009, u32(1)) + gx(1008, u32(0)) + gx(1034, gx(1046, u32(1))) +
                             avp(434, "") + avp(99999, "x", 0, false);
  EXPECT_EQ(code(pir("s", extras + avp(1001, definition("call", kCall + extras), 10415, false))),
            2001);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Push, AnswersWhatIsNotForIt) {
  EXPECT_EQ(code(message(316, request_head("s"))), 3001);
  EXPECT_EQ(code(message(272, request_head("s"))), 3001);
  EXPECT_EQ(code(message(258, request_head("s"), 0xc0, 16777238)), 3007);
  EXPECT_EQ(code(message(258, request_head("s"), 0xe0)), 3008);
  EXPECT_EQ(code(message(258, avp(293, "other.example.net"))), 3002);
  EXPECT_EQ(code(pir("s", avp(282, kSelf.host))), 3005);
  EXPECT_EQ(code(message(315, request_head("s"))), 5005);
  EXPECT_EQ(code(pir("s", "", 4)), 5004);
}

TEST_F(Push, EchoesProxyInfoInOrder) {
  const std::string proxies =
      avp(284, avp(280, "a") + avp(33, "1")) + avp(284, avp(280, "b") + avp(33, "2"));
  EXPECT_THAT(std::string(ask(pir("s", proxies)).octets()), HasSubstr(proxies));
  EXPECT_THAT(std::string(ask(rar("unknown", proxies)).octets()), HasSubstr(proxies));
}

TEST_F(Push, TheLargestRequestStillGetsAnAnswerThatFits) {
  EXPECT_EQ(code(pir("s", avp(99999, std::string(65'340, 'x')))), 5001);
}

TEST_F(Push, TenThousandBadFiltersLeaveNothingBehind) {
  for (int index = 0; index < 10'000; ++index) {
    const bool restricted = index % 2 == 0;
    const std::string filter = restricted ? "permit in ip from assigned to any" : "garbage";
    const diameter::Message answer = ask(pir(
        std::to_string(index), install(definition("ok", kCall) + definition("r", flow(filter)))));
    ASSERT_EQ(answer.result().code, restricted ? 5062 : 5004);
    ASSERT_THAT(reports_in(answer), testing::Contains("r:1:4"));
  }
  EXPECT_TRUE(gateway().sessions.sessions().empty());
  EXPECT_EQ(gateway().table.classifier_bytes(), 0);
}

TEST_F(Push, AWrappedFilterFromTheSubscriberIsTurnedRoundAndNoneIsWidened) {
  const std::string wrapped = flow("permit out 17 from 192.0.2.10 4000 to any") + gx(1080, u32(2));
  EXPECT_EQ(
      code(pir("s", kFramed + install(definition("r", gx(1058, wrapped + gx(1056, u32(1))))))),
      5004);
  EXPECT_EQ(code(pir("s", kFramed + install(definition("r", gx(1058, wrapped))))), 2001);
  EXPECT_EQ(call(), "pass");
  EXPECT_EQ(code(rar("s", removal("r") + install(definition("r", gx(1058, wrapped))))), 2001);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Push, NoMutationCrashesItAndARefusalChangesNothing) {
  const std::string qos =
      gx(1016, gx(516, u32(64000)) + itu(1012, itu(1015, u32(800))) + gx(1014, "\xb8"));
  const std::string body = install(definition("call", kCall + qos + gx(1058, kCall))) +
                           removal("x") + avp(97, std::string(18, '\0'));
  std::mt19937 random(4);
  int accepted = 0;
  for (int round = 0; round < 5000; ++round) {
    std::string octets(pir("s", body).octets());
    for (auto changes = 1 + random() % 2; changes > 0; --changes) {
      octets[32 + random() % (octets.size() - 32)] = static_cast<char>(random() >> random() % 32);
    }
    const bool is_success = ask(diameter::Message(octets)).result().is_success();
    ASSERT_EQ(gateway().sessions.sessions().size(), is_success ? 1 : 0);
    accepted += is_success ? 1 : 0;
    for (const session::Dialog* open = nullptr;
         (open = agent().dialogs().first_from("")) != nullptr;) {
      ASSERT_EQ(code(asr(open->id)), 2001);
    }
  }
  EXPECT_GT(accepted, 100);
}

}  // namespace
}  // namespace rwgate::test
