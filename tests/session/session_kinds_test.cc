// Stateless operation, repeated requests and soft state.

#include "tests/support/agent_fixture.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

const std::string kClose = install(definition("call", gx(511, u32(3))));
const std::string kOpen = install(definition("call", gx(511, u32(2))));

std::string stateless(const std::string& value) {
  return avp(277, u32(1)) + avp(25, value);
}

using SessionKinds = AgentTest;

TEST_F(SessionKinds, AStatelessSessionIsFoundByItsClassAlone) {
  EXPECT_EQ(code(pir("same", "")), 2001);
  EXPECT_EQ(ask(pir("same", stateless("one") + kInstallCall)).avps().text({25}), "one");
  EXPECT_EQ(code(pir("same", stateless("two"))), 2001);
  EXPECT_EQ(gateway().sessions.sessions().size(), 3);

  EXPECT_EQ(code(pir("other", stateless("one") + kClose, 2, 1)), 2001);
  EXPECT_EQ(call(), "gate_closed");
  EXPECT_EQ(code(pir("same", stateless("three"), 2, 1)), 5002);
  EXPECT_EQ(code(pir("third", avp(25, "one"), 3, 2)), 2001);
  EXPECT_EQ(call(), "no_rule");
  EXPECT_EQ(code(rar("same", kInstallCall)), 2001) << "the stateful session of that id lives on";
  EXPECT_EQ(code(pir("x", avp(277, u32(1)))), 5005);
}

TEST_F(SessionKinds, ACcrHasTheLatestClasses) {
  ask(pir("x", stateless("one") + lifetime(1)));
  ask(pir("y", stateless("one") + avp(25, "more"), 2, 1));
  wait(6s);
  const SentCcr ccr = next_ccr();
  EXPECT_THAT(std::string(ccr.message.octets()),
              testing::HasSubstr(stateless("one") + avp(25, "more")));
  EXPECT_EQ(ccr.summary(), "T1 c6");
}

TEST_F(SessionKinds, ARetransmissionIsAppliedOnceAndGetsTheSameAnswer) {
  const diameter::Message opening = pir("s", kInstallCall);
  const diameter::Message closing = rar("s", kClose);
  const diameter::Message ending = asr("s");
  const diameter::Message first = ask(opening);
  ask(closing);
  ask(rar("s", kOpen));
  EXPECT_EQ(code(closing), 2001);
  EXPECT_EQ(call(), "pass");

  ask(ending);
  EXPECT_EQ(code(ending), 2001);
  EXPECT_EQ(ask(opening).octets(), first.octets());
  EXPECT_EQ(call(), "no_rule") << "a late copy must not bring the session back";
  wait(5min);
  EXPECT_EQ(code(ending), 5002);
}

TEST_F(SessionKinds, AReusedEndToEndIdWithOtherContentIsNoRepeat) {
  const diameter::Message opening = pir("s", kInstallCall);
  ask(opening);
  EXPECT_EQ(
      code(diameter::Message(
          std::string(rar("s", kClose).octets()).replace(16, 4, opening.octets().substr(16, 4)))),
      2001);
  EXPECT_EQ(call(), "gate_closed");
}

TEST_F(SessionKinds, TheSameNumberWithOtherContentIsNoRepeat) {
  ask(pir("a", stateless("c") + kInstallCall));
  for (const char* const id : {"a", "b"}) {
    EXPECT_EQ(code(pir("a", stateless("c") + kOpen, 2, 1)), 2001);
    EXPECT_EQ(call(), "pass");
    EXPECT_EQ(code(pir(id, stateless("c") + kClose, 2, 1)), 2001);
    EXPECT_EQ(call(), "gate_closed");
  }
}

TEST_F(SessionKinds, TheSameSessionIdNumberAndContentIsARepeatWhateverItsPath) {
  ask(pir("s", kInstallCall));
  ask(rar("s", kClose));
  EXPECT_EQ(code(pir("s", kInstallCall + kOpen)), 2001) << "a second initial PIR, with other rules";
  EXPECT_EQ(call(), "pass");
  ask(rar("s", kClose));
  EXPECT_EQ(code(pir("s", kInstallCall + kOpen + avp(282, "relay.example.net"))), 2001);
  EXPECT_EQ(call(), "gate_closed");
}

TEST_F(SessionKinds, SessionsThatShareTheirFirstClassStayApart) {
  const std::string one = stateless("x") + avp(25, "1");
  const std::string two = stateless("x") + avp(25, "2");
  EXPECT_EQ(
      code(pir("any", one + install(definition("call", flow("permit in 6 from any to any"))))),
      2001);
  EXPECT_EQ(code(pir("any", two + kInstallCall)), 2001);
  EXPECT_EQ(gateway().sessions.rule_count(), 2);
  EXPECT_EQ(code(pir("any", stateless("x"), 3, 1)), 5002) << "the first alone names both";
  EXPECT_EQ(code(pir("any", one, 3, 1)), 2001);
  EXPECT_EQ(code(pir("again", one, 3, 1)), 2001);
  EXPECT_EQ(code(pir("late", one + kClose, 2, 2)), 5002);
  EXPECT_EQ(call(), "pass");
  EXPECT_EQ(code(pir("any", stateless("x") + kClose, 2, 1)), 2001);
  EXPECT_EQ(call(), "gate_closed");
}

TEST_F(SessionKinds, AStatefulRequestNeverJoinsAnotherSessionByClass) {
  ask(pir("any", stateless("gold") + kInstallCall));
  const std::string gold = avp(25, "gold");
  EXPECT_EQ(code(pir("s", gold)), 2001);
  EXPECT_EQ(gateway().sessions.sessions().size(), 2);
  EXPECT_EQ(code(rar("s", avp(25, "silver") + removal("call"))), 2001);
  EXPECT_EQ(code(pir("s", gold + removal("call"), 2, 1)), 2001);
  EXPECT_EQ(code(rar("unknown", gold + removal("call"))), 5002);
  EXPECT_EQ(code(pir("unknown", avp(277, u32(0)) + gold, 3, 9)), 5002);
  EXPECT_EQ(code(pir("s", gold, 3, 2)), 2001);
  EXPECT_EQ(code(pir("s", gold, 3, 2)), 2001);
  EXPECT_EQ(call(), "pass");
}

TEST_F(SessionKinds, ASessionIdOfOurOwnMakingNamesItsSession) {
  ask(pir("any", stateless("one") + kInstallCall + trigger(10)));
  ask(pir("any", stateless("two")));
  EXPECT_EQ(code(pir(next_ccr().session(), stateless("two") + kClose, 2, 1)), 2001);
  EXPECT_EQ(call(), "gate_closed");
  EXPECT_EQ(code(pir("any", stateless("two"), 3, 2)), 5002) << "now two have that Class";
}

TEST_F(SessionKinds, AnOlderPiRequestNumberChangesNothing) {
  ask(pir("a", stateless("c") + kInstallCall));
  EXPECT_EQ(code(pir("b", stateless("c") + install(definition("bad", "")), 2, 1)), 5005);
  EXPECT_EQ(code(pir("b", stateless("c") + install(definition("bad", "")), 2, 1)), 5005);
  EXPECT_EQ(code(pir("d", stateless("c") + kOpen, 2, 5)), 2001);
  EXPECT_EQ(code(pir("f", stateless("c") + kClose, 2, 4)), 5004);
  EXPECT_EQ(code(pir("g", stateless("c"), 3, 3)), 5004);
  EXPECT_EQ(call(), "pass");
  EXPECT_EQ(code(pir("h", stateless("c"), 3, 6)), 2001);
  EXPECT_EQ(code(pir("i", stateless("c"), 3, 6)), 2001);
  EXPECT_EQ(code(pir("j", stateless("c"), 3, 7)), 5002);
}

TEST_F(SessionKinds, SoftStateEndsAfterItsLifetimeAndGraceUnlessRefreshed) {
  ask(pir("s", kInstallCall + lifetime(10)));
  wait(14s);
  ask(rar("s", lifetime(20)));
  wait(10s);
  ask(rar("s", kOpen));  // No lifetime, so no refresh.
  EXPECT_EQ(code(rar("s", lifetime(99) + install(definition("bad", "")))), 5005);
  wait(14999ms);
  EXPECT_EQ(call(), "pass");
  EXPECT_THAT(drain(), IsEmpty());
  wait(1ms);
  EXPECT_EQ(call(), "no_rule");
  EXPECT_THAT(drain(), ElementsAre("T1 c6"));
}

TEST_F(SessionKinds, AllOnesMakesItHardState) {
  ask(pir("s", kInstallCall + lifetime(1)));
  ask(rar("s", lifetime(0xffff'ffff)));
  ask(pir("t", lifetime(0xffff'fffe)));
  wait(24h * 365);
  EXPECT_EQ(gateway().sessions.sessions().size(), 2);
}

TEST_F(SessionKinds, ManyTimersFireInOrderAndInBoundedTurns) {
  constexpr std::uint32_t kSessions = 3000;
  gateway_settings.capacity.sessions = kSessions;
  for (std::uint32_t index = 0; index < kSessions; ++index) {
    ask(pir(std::to_string(index), lifetime(1 + index * 7 % kSessions)));
  }
  peers[0].is_open = false;
  wait(5s + 1000s);
  EXPECT_EQ(gateway().sessions.sessions().size(), 2000);

  const net::Instant much_later = gateway().now() + 24h;
  EXPECT_LE(agent().advance(much_later), much_later);
  EXPECT_EQ(gateway().sessions.sessions().size(), 2000 - 256);
  wait(24h);
  peers[0].is_open = true;
  EXPECT_THAT(drain(), testing::AllOf(testing::SizeIs(kSessions), testing::Each("T1 c6")));
}

}  // namespace
}  // namespace rwgate::test
