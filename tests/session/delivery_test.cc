// How requests reach a PD-PE: retries, back-off, failover, and whose answer counts.

#include "tests/support/agent_fixture.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using Kind = session::Outcome::Kind;
using testing::ElementsAre;
using testing::IsEmpty;

class Delivery : public AgentTest {
 protected:
  void add_peer(const std::string& host) {
    peers.push_back(peers[0]);
    peers.back().party = {host, host.substr(host.find('.') + 1)};
  }
  // A session of the first peer's, with a report due.
  void open_and_report() {
    ask(pir("s", kInstallCall));
    ask(rar("s", ""));
  }
  void attach() { act(&pcc::Pull::attach, "{address: 192.0.2.10}"); }
  // Answers each CCR with `result` for that long, and returns how many came.
  int answer_for(std::chrono::milliseconds time, std::uint32_t result) {
    int count = 0;
    for (; time > 0ms; time -= 10ms, wait(10ms)) {
      for (wait(); !sent.empty(); ++count) {
        answer(next_ccr(), "", result);
      }
    }
    return count;
  }
};

TEST_F(Delivery, ATimeOutOrABusyPeerLeadsToTheNextWithTheTBit) {
  add_peer("closed.example.net");
  add_peer("spare.example.org");
  peers[1].is_open = false;
  open_and_report();
  const SentCcr first = next_ccr();
  wait(5s);
  const SentCcr second = next_ccr();
  EXPECT_EQ(second.peer, 2);
  EXPECT_EQ(second.summary(), first.summary());
  EXPECT_EQ(second.avps().text({293}), "spare.example.org");
  EXPECT_EQ(second.avps().text({283}), "example.org");
  EXPECT_EQ(second.message.header().end_to_end, first.message.header().end_to_end);
  EXPECT_EQ(first.message.header().flags, 0xc0);
  EXPECT_EQ(second.message.header().flags, 0xd0);

  answer(first, removal("call"));
  EXPECT_EQ(call(), "pass") << "that answer came too late";
  answer(second, "", 3004);
  wait(250ms);
  EXPECT_EQ(next_ccr().peer, 0);
  wait(1min);
  EXPECT_EQ(sent.size(), 2) << "the owner gets three attempts, and the other peer its turn between";
  EXPECT_EQ(agent().request_queue().lost(), 1);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Delivery, AnotherPdpesRefusalEndsNothingAndTheReportWaitsForTheOwner) {
  add_peer("other.example.net");
  open_and_report();
  peers[0].is_open = false;
  EXPECT_EQ(answer_for(2s, 5002), 1);
  wait(1h);
  EXPECT_EQ(call(), "pass");
  EXPECT_THAT(sent, IsEmpty());
  peers[0].is_open = true;
  const SentCcr owed = next_ccr();
  EXPECT_EQ(owed.peer, 0);
  EXPECT_EQ(owed.summary(), "U1");
  answer(owed, "", 5002);
  EXPECT_EQ(call(), "no_rule");
}

TEST_F(Delivery, AnotherPdpeOwnsTheSessionOnceItHasAnsweredWithSuccess) {
  add_peer("other.example.net");
  open_and_report();
  peers[0].is_open = false;
  answer(next_ccr());
  peers[0].is_open = true;
  act(&pcc::Pull::modify, "{id: s, flows: permit in 6 from any to any}");
  const SentCcr next = next_ccr();
  EXPECT_EQ(next.peer, 1);
  answer(next, "", 5002);
  EXPECT_EQ(call(), "no_rule");
}

TEST_F(Delivery, APdpeThatRefusedAndThenSpeaksForTheSessionGetsWhatIsOwed) {
  add_peer("other.example.net");
  open_and_report();
  peers[0].is_open = false;
  answer_for(1s, 5002);
  std::string head = request_head("s");
  head.replace(head.find(avp(264, "pdpe.example.net")), 24, avp(264, "other.example.net"));
  EXPECT_EQ(ask(message(258, head + avp(285, u32(0)) + lifetime(99)), 1).result().code, 2001);
  EXPECT_EQ(next_ccr().peer, 1);
}

TEST_F(Delivery, WithoutFailoverOnlyNewSessionsGoToAnotherPdpe) {
  settings.ccr.fails_over = false;
  add_peer("other.example.net");
  open_and_report();
  peers[0].is_open = false;
  attach();
  EXPECT_THAT(drain(), ElementsAre("I0"));
  peers[0].is_open = true;
  EXPECT_THAT(drain(), ElementsAre("U1"));
}

TEST_F(Delivery, ALostConnectionIsNoAttempt) {
  open_and_report();
  for (int round = 0; round < 10; ++round) {
    EXPECT_EQ(next_ccr().summary(), "U1");
    peers[0].is_open = false;
    wait(10s);
    peers[0].is_open = true;
  }
  EXPECT_THAT(drain(), ElementsAre("U1"));
}

TEST_F(Delivery, ARestartedPdpeIsAskedUntilItAnswersHoweverLongItIsBusyOrSilent) {
  ask(pir("s", avp(278, u32(1)) + kInstallCall));
  peers[0].state_id = 2;
  agent().look_at_peers(gateway().now());
  EXPECT_EQ(answer_for(500ms, 3004), 2);
  EXPECT_EQ(answer_for(1min, 3004), 10);
  wait(10min);
  sent.clear();
  EXPECT_EQ(call(), "pass");
  EXPECT_EQ(answer_for(9s, 5002), 1);
  EXPECT_EQ(call(), "no_rule");
}

TEST_F(Delivery, ASubscriberIsRefusedOnlyWhenNoPeerCanServe) {
  for (const char* const host :
       {"b.example.net", "c.example.net", "d.example.net", "e.example.net"}) {
    add_peer(host);
  }
  attach();
  for (const std::uint32_t result : {3003, 3007, 3005, 3002}) {
    answer(next_ccr(), "", result);
  }
  answer(next_ccr(), kInstallCall);
  EXPECT_EQ(call(), "pass");
  act(&pcc::Pull::attach, "{address: 192.0.2.11}");
  EXPECT_EQ(answer_for(1s, 3003), 5);
  EXPECT_THAT(outcomes, ElementsAre(Kind::kGranted, Kind::kRefused));
}

TEST_F(Delivery, APeerThatDoesNotOfferTheApplicationIsNotAsked) {
  add_peer("other.example.net");
  peers[0].offered.clear();
  attach();
  EXPECT_EQ(next_ccr().peer, 1);
}

TEST_F(Delivery, ASubscriberWaitsOutAShortBusySpellButNoLongOne) {
  attach();
  answer_for(2s, 3004);
  answer_for(2s, 2001);
  act(&pcc::Pull::attach, "{address: 192.0.2.11}");
  answer_for(8s, 3004);
  EXPECT_THAT(outcomes, ElementsAre(Kind::kGranted, Kind::kUnanswered));
}

TEST_F(Delivery, ThroughARelayTheDestinationStaysThePdpeUntilTheLastResort) {
  add_peer("relay.example.net");
  peers[1].is_relay = true;
  peers[0].is_open = false;
  ask(pir("s", kInstallCall + trigger(10)), 1);
  for (const bool names_it : {true, true, false, true, true, true}) {
    const SentCcr ccr = next_ccr();
    EXPECT_EQ(ccr.peer, 1);
    EXPECT_EQ(ccr.avps().text({293}).value_or(""), names_it ? "pdpe.example.net" : "");
    answer(ccr, "", names_it ? 3002 : 5002);
    while (sent.empty() && call() == "pass") {
      wait(250ms);
    }
  }
  EXPECT_EQ(call(), "pass");
}

TEST_F(Delivery, ThroughAProxyTheConfiguredHostIsTheDestination) {
  peers[0].party.host = "proxy.example.net";
  add_peer("second-proxy.example.net");
  settings.ccr.destination.host = "pdpe.example.net";
  open_and_report();
  attach();
  for (const std::size_t peer : {0, 0, 1, 1}) {
    const SentCcr ccr = next_ccr();
    EXPECT_EQ(ccr.peer, peer);
    EXPECT_EQ(ccr.avps().text({293}), "pdpe.example.net");
    answer(ccr, "", 3002);
  }
}

TEST_F(Delivery, AConfiguredHostThatIsAPeerIsAskedFirstAndOthersInTheirOwnName) {
  add_peer("other.example.net");
  settings.ccr.destination.host = "other.example.net";
  attach();
  const SentCcr first = next_ccr();
  EXPECT_EQ(first.peer, 1);
  answer(first, "", 3004);
  EXPECT_EQ(next_ccr().avps().text({293}), "pdpe.example.net");
}

TEST_F(Delivery, ASilentPeerDelaysNoOther) {
  settings.ccr.queue = 300;
  add_peer("other.example.net");
  for (int index = 0; index < 400; ++index) {
    ask(pir(std::to_string(index), trigger(5) + trigger(10)));
  }
  ask(pir("z", trigger(5)), 1);
  agent().on_bearer(false);
  wait();
  ASSERT_EQ(sent.size(), 65);
  EXPECT_EQ(sent.back().session(), "z");
}

}  // namespace
}  // namespace rwgate::test
