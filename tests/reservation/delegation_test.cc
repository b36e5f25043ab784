// Rr's delegated model: each role against a peer that the test plays, and the two against each
// other.

#include <fmt/core.h>

#include <random>

#include "tests/reservation/client.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;
using Role = reservation::Resource::Role;

constexpr std::uint32_t kUdr = 306;
constexpr std::uint32_t kPnr = 309;

std::string preferred(std::uint32_t kilobits) {
  return etsi(651, u32(kilobits));
}
std::string required(std::uint32_t kilobits) {
  return etsi(653, u32(kilobits));
}
std::string granted(std::uint32_t kilobits) {
  return etsi(655, u32(kilobits));
}

// The message's name and uplink amounts: "UDR preferred 300 required 200".
std::string amounts_in(const diameter::Message& message) {
  std::string text =
      message.header().has(diameter::Header::kRequest) ? message.name() : result_of(message);
  for (const auto& [code, name] : {std::pair{651U, "preferred"},
                                   {653U, "required"},
                                   {655U, "granted"},
                                   {657U, "total"},
                                   {458U, "priority"}}) {
    if (const auto amount = message.avps().number({code, 13019})) {
      text += fmt::format(" {} {}", name, *amount);
    }
  }
  return text;
}

// The uplink of its ports is the resource "pool". The first grant is 400 kbit/s.
struct Node : Site {
  explicit Node(Role role) {
    world.gateway.policy.admission.preemption = true;
    world.reservation.resources = {{.id = "pool",
                                    .role = role,
                                    .directions = {true, false},
                                    .first_grant = {role == Role::kDelegating ? 400U : 0U},
                                    .step = 100}};
  }

  // One turn of the daemon's loop, after `event` if there is one.
  void turn(std::optional<diameter::Event> event = {}) {
    std::vector<diameter::Event> events = std::exchange(postponed, {});
    if (event) {
      events.push_back(std::move(*event));
    }
    const auto given = life().persistence.serve(events, life().now());
    auto answer = given.begin();
    for (diameter::Event& each : events) {
      if (std::holds_alternative<diameter::RequestArrived>(each) && *answer++) {
        answers.push_back(*answer[-1]);
      } else if (std::holds_alternative<diameter::RequestArrived>(each)) {
        postponed.push_back(std::move(each));
      }
    }
    life().agent.look_at_peers(life().gateway.now());
    life().wait();
  }

  void receive(const diameter::Message& request) {
    turn(diameter::RequestArrived{request, 0, {}, life().gateway.now()});
  }

  // Gives our next request that answer, or none, and returns what the request said.
  std::string reply(const std::optional<std::string>& avps, std::uint32_t result = 2001) {
    turn();
    if (life().sent.empty()) {
      return "nothing";
    }
    const SentCcr request = life().sent.front();
    life().sent.pop_front();
    const std::string outcome = result == 2001
                                    ? avp(268, u32(result))
                                    : avp(297, avp(266, u32(13019)) + avp(298, u32(result)));
    turn(diameter::AnswerArrived{
        request.token,
        avps ? std::optional(message(kPnr, outcome + *avps, 0x40, kRrDelegated)) : std::nullopt});
    turn();
    return amounts_in(request.message);
  }

  std::vector<std::string> results() {
    std::vector<std::string> all;
    std::ranges::transform(std::exchange(answers, {}), std::back_inserter(all), amounts_in);
    return all;
  }

  std::string tell(const diameter::Message& request) { return amounts_in(ask(request)); }

  std::vector<diameter::Event> postponed;
  std::vector<diameter::Message> answers;
};

diameter::Message booking(const std::string& session, std::uint32_t rate, std::uint32_t rank = 0) {
  return aar(kRt, session, component(1, uplink(rate)) + priority(rank));
}

class Delegated : public testing::Test, public Node {
 protected:
  Delegated() : Node(Role::kDelegated) {}
};

class Delegating : public testing::Test, public Node {
 protected:
  Delegating() : Node(Role::kDelegating) {}
};

TEST_F(Delegated, HasNothingUntilAPushAndThenNoMoreThanItsOwnCapacity) {
  EXPECT_EQ(capacity(kUp), 0);
  EXPECT_EQ(capacity(kDown), 1'000'000);
  EXPECT_EQ(tell(delegation(kPnr)), "4061/13019");
  EXPECT_EQ(tell(delegation(kPnr, granted(5000) + etsi(657, u32(9000)))), "2001");
  restart();
  EXPECT_EQ(capacity(), 1'000'000);
  EXPECT_EQ(tell(delegation(kPnr)), "2001 granted 5000 total 9000");
  EXPECT_EQ(code(booking("s", 500'000)), "2001");
  EXPECT_EQ(tell(delegation(kPnr, granted(100))), "2001");
  EXPECT_EQ(tell(delegation(kPnr)), "2001 granted 100");
  EXPECT_EQ(booked(), 500'000);
  world.peers[0].is_open = false;
  EXPECT_EQ(code(booking("s", 500'001)), "5041/11502");
  EXPECT_EQ(code(booking("s", 400'000)), "2001");
}

TEST_F(Delegated, RefusesWhatIsMalformedOrNotItsToGive) {
  EXPECT_EQ(tell(delegation(kPnr, granted(1), "")), "5005");
  EXPECT_EQ(tell(delegation(kPnr, preferred(1))), "5005");
  EXPECT_EQ(tell(delegation(kPnr, granted(1) + required(1))), "5008");
  EXPECT_EQ(tell(delegation(kUdr, required(1))), "4061/13019");
  EXPECT_EQ(tell(delegation(kPnr, granted(7), "other")), "2001");
  EXPECT_EQ(tell(delegation(kPnr, required(5) + preferred(3), "other")), "2001 granted 3");
  EXPECT_EQ(tell(delegation(kPnr, "", "other")), "2001 granted 3");
  EXPECT_EQ(capacity(), 0);
}

TEST_F(Delegated, GivesBackWhatIsPreferredElseRequiredElseAtTheCostOfLowerPriorities) {
  ask(delegation(kPnr, granted(900)));
  ask(booking("low", 200'000, 1));
  ask(booking("high", 300'000, 5));
  EXPECT_EQ(tell(delegation(kPnr, preferred(700) + required(800))), "2001 granted 700");
  EXPECT_EQ(tell(delegation(kPnr, preferred(499) + required(500) + priority(9))),
            "2001 granted 500");
  EXPECT_EQ(tell(delegation(kPnr, required(300))), "4062/13019");
  EXPECT_EQ(tell(delegation(kPnr, required(299) + priority(5))), "4062/13019");
  EXPECT_EQ(booked(), 500'000);
  EXPECT_EQ(tell(delegation(kPnr, required(300) + priority(2))), "2001 granted 300");
  EXPECT_THAT(notices(), ElementsAre("ASR low cause 2"));
  EXPECT_EQ(capacity(), 300'000);
}

TEST_F(Delegated, ARequestThatDoesNotFitWaitsForOneUdrAndIsNotOvertaken) {
  EXPECT_EQ(reply(granted(100)), "UDR");
  receive(booking("a", 60'000));
  receive(booking("b", 60'001, 0));
  receive(str(kRt, "b"));
  receive(pir("rw", rule_for("r", kS, gx(1016, uplink(50'000)))));
  EXPECT_THAT(results(), ElementsAre("2001 priority 0"));
  EXPECT_EQ(reply(granted(221)), "UDR preferred 221 required 121");
  EXPECT_THAT(results(), ElementsAre("2001 priority 0", "2001", "2001"));
  EXPECT_EQ(booked(), 110'000);

  receive(booking("c", 500'000));
  EXPECT_EQ(reply("", 4062), "UDR preferred 710 required 610");
  EXPECT_THAT(results(), ElementsAre("4041/11502"));
  receive(booking("more than our own", 900'000));
  EXPECT_THAT(results(), ElementsAre("4041/11502"));
  EXPECT_EQ(reply(""), "nothing");
}

TEST_F(Delegated, WaitsTwoSecondsAtMostAndThenAudits) {
  reply(granted(0));
  receive(booking("a", 1, 3));
  life().wait(1999ms);
  turn();
  EXPECT_THAT(results(), IsEmpty());
  life().wait(1ms);
  turn();
  EXPECT_THAT(results(), ElementsAre("4041/11502"));
  EXPECT_EQ(reply(std::nullopt), "UDR preferred 101 required 1 priority 3");
  life().wait(1s);
  EXPECT_EQ(reply(granted(101)), "UDR");
  EXPECT_EQ(capacity(), 101'000);
  ++world.peers[0].connections;
  EXPECT_EQ(reply("", 4061), "UDR");
  EXPECT_EQ(capacity(), 0);
}

TEST_F(Delegated, AGrantThatCannotBeStoredIsRefusedAndUndone) {
  world.store_size = 256 << 10;
  ask(delegation(kPnr, granted(100)));
  std::vector<diameter::Message> batch{delegation(kPnr, granted(200))};
  for (int number = 0; number < 40; ++number) {
    batch.push_back(pir(std::to_string(number), avp(25, std::string(8000, 'x'))));
  }
  EXPECT_EQ(result_of(life().ask_all(batch)[0]), "4001/13019");
  EXPECT_EQ(capacity(), 100'000);
  restart();
  EXPECT_EQ(tell(delegation(kPnr)), "2001 granted 100");
}

TEST_F(Delegated, EventsEndASubscribersReservationsOrTheFlowsThatTheyName) {
  ask(delegation(kPnr, granted(900)));
  ask(aar(kRr, "s",
          kAlice + etsi(300, avp(8, u32(0xc000020a))) + action(4) + action(6) +
              voice(10, sub(2, filters(2)))));
  ask(aar(kRr, "t", etsi(302, "other") + voice(5, "", 3)));
  EXPECT_EQ(code(delegation(272, action(7) + etsi(302, "line"))), "2001");
  EXPECT_EQ(code(delegation(272, action(6))), "2001");
  EXPECT_EQ(booked(), 25);
  EXPECT_EQ(code(delegation(272, action(4) + filters(2))), "2001");
  EXPECT_THAT(notices(), ElementsAre("RAR s action 4 cause 0 flows 1.2"));
  EXPECT_EQ(code(delegation(258, action(6) + etsi(302, "line"))), "2001");
  EXPECT_THAT(notices(), ElementsAre("RAR s action 6", testing::StartsWith("ASR s cause 0")));
  EXPECT_EQ(booked(), 5);
}

TEST_F(Delegated, AnEventReachesSessionsWithoutAnAddressButOnlyOnThePeersLines) {
  world.reservation.resources[0].line = "line";
  ask(delegation(kPnr, granted(900)));
  ask(aar(kRr, "s", kAlice + voice(10)));
  ask(aar(kRr, "t", etsi(302, "other") + voice(5, "", 3)));
  ask(delegation(272, action(6) + etsi(302, "other")));
  EXPECT_EQ(booked(), 15);
  ask(delegation(272, action(4) + filters() + etsi(302, "line") + etsi(300, kFramed)));
  EXPECT_EQ(booked(), 5);
}

TEST_F(Delegated, AsksForMoreBeforeItPreempts) {
  reply(granted(100));
  ask(booking("low", 100'000));
  receive(booking("high", 50'000, 1));
  EXPECT_EQ(reply(granted(150)), "UDR preferred 250 required 150 priority 1");
  receive(booking("higher", 50'000, 2));
  EXPECT_EQ(booked(), 150'000);
  reply("", 4062);
  EXPECT_THAT(results(), ElementsAre("2001 priority 1", "2001 priority 2"));
  EXPECT_EQ(booked(), 100'000);
}

TEST_F(Delegating, LendsNoMoreThanItHasAndOverbooksNoSessionThatHasNotAskedForIt) {
  world.gateway.policy.admission.overbooking_percent = 200;
  ask(aar(kRx, "overbooked", component(1, uplink(600'000))));
  EXPECT_EQ(tell(delegation(kUdr, required(700))), "2001 granted 700");
  ask(str(kRx, "overbooked"));
  ask(booking("strict", 300'000));
  EXPECT_EQ(tell(delegation(kUdr, required(701))), "4062/13019");
  world.gateway.policy.admission.access_port.uplink = {{500'000}};
  restart();
  EXPECT_EQ(reply(""), "PNR granted 400 total 500");
}

TEST_F(Delegating, PushesAtFirstContactAndMendsWhatAnAuditFindsWrong) {
  EXPECT_EQ(capacity(), 600'000);
  EXPECT_EQ(reply(""), "PNR granted 400 total 1000");
  EXPECT_EQ(tell(delegation(kUdr, required(500))), "2001 granted 500");
  restart();
  EXPECT_EQ(reply(granted(400)), "PNR");
  EXPECT_EQ(reply(""), "PNR granted 500 total 1000");
  ++world.peers[0].connections;
  EXPECT_EQ(reply(granted(500)), "PNR");
  EXPECT_EQ(reply(""), "nothing");
  world.reservation.resources[0].first_grant.uplink = 50;
  restart();
  EXPECT_EQ(reply(""), "PNR granted 50 total 1000");
}

TEST_F(Delegating, GrantsWhatItsOwnSessionsLeaveAndNothingPreemptsAGrant) {
  world.peers[0].is_open = false;
  ask(booking("own", 300'000, 1));
  EXPECT_EQ(code(booking("highest", 600'001, 15)), "4041/11502");
  EXPECT_EQ(tell(delegation(kUdr, preferred(701) + required(650))), "2001 granted 650");
  EXPECT_EQ(tell(delegation(kUdr, required(701))), "4062/13019");
  EXPECT_EQ(tell(delegation(kUdr, required(1001) + priority(15))), "4062/13019");
  EXPECT_EQ(tell(delegation(kUdr, required(660) + etsi(654, u32(1)))), "4061/13019");
  EXPECT_EQ(tell(delegation(kUdr, required(1), "other")), "4061/13019");
  EXPECT_EQ(tell(delegation(kPnr, granted(1))), "4061/13019");
  EXPECT_EQ(tell(delegation(kUdr)), "2001 granted 650");
  EXPECT_EQ(tell(delegation(kUdr, required(1000) + priority(2))), "2001 granted 1000");
  EXPECT_EQ(booked(), 0);
}

TEST_F(Delegating, AsksForLessWhenShortAndPutsOffAUdrThatCrossesThat) {
  reply("");
  receive(booking("a", 700'001));
  receive(delegation(kUdr));
  EXPECT_THAT(results(), IsEmpty());
  EXPECT_EQ(reply(granted(199)), "PNR preferred 199 required 299");
  EXPECT_THAT(results(), ElementsAre("2001 priority 0", "2001 granted 199"));
  receive(booking("b", 200'000));
  EXPECT_EQ(reply(granted(900)), "PNR preferred 0 required 99");
  EXPECT_THAT(results(), ElementsAre("4041/11502"));
  EXPECT_EQ(capacity(), 801'000);
}

TEST_F(Delegating, AUdrThatCrossesAPushCannotLowerIt) {
  turn();
  receive(delegation(kUdr, required(100)));
  EXPECT_EQ(reply(""), "PNR granted 400 total 1000");
  EXPECT_THAT(results(), ElementsAre("2001 granted 400"));
  EXPECT_EQ(tell(delegation(kUdr, required(100))), "2001 granted 100");
}

TEST_F(Delegating, TellsOfEventsIfAskedTo) {
  world.reservation.resources[0].sends_events = true;
  reply("");
  ask(aar(kRx, "s", kFramed + voice(600'000) + lifetime(1)));
  receive(aar(kRx, "t", kFramed + voice(1, priority(1), 6000) + lifetime(1)));
  reply("", 4062);
  EXPECT_THAT(notices(), testing::Contains(testing::MatchesRegex("CCR .* action 4")));
  EXPECT_THAT(notices(6s), ElementsAre(testing::MatchesRegex("CCR .* action 7")));
  life().agent.sessions().announce_detachment({net::Prefix::parse(kS)}, life().gateway.now());
  EXPECT_THAT(notices(), ElementsAre(testing::MatchesRegex("CCR .* action 6")));
}

// Two gateways, and the connection between them.
class Pair {
 public:
  explicit Pair(unsigned seed) : random_(seed) {
    for (Node& node : nodes_) {
      node.world.peers[0].party.host = kSelf.host;
    }
  }

  void step() {
    const std::size_t side = random_() % 2;
    const auto choice = random_() % 100;
    const std::string session = std::to_string(random_() % 6);
    if (choice < 30) {
      nodes_[side].receive(
          aar(kGq, session, component(1, uplink(static_cast<std::uint32_t>(random_() % 400'000)))));
    } else if (choice < 38) {
      nodes_[side].receive(str(kGq, session));
    } else if (choice < 92) {
      deliver_to(side);
    } else if (choice < 96) {
      pass(500ms);
    } else {
      break_connection(choice < 98 ? std::optional(side) : std::nullopt);
    }
    collect();
    EXPECT_LE(nodes_[0].capacity() + nodes_[1].capacity(), 1'000'000);
    EXPECT_LE(nodes_[0].booked() + nodes_[1].booked(), 1'000'000);
    grants_seen.insert(nodes_[1].capacity());
  }

  void expect_agreement() {
    for (int round = 0; round < 40; ++round) {
      pass(100ms);
      deliver_to(0);
      deliver_to(1);
    }
    EXPECT_EQ(nodes_[0].capacity() + nodes_[1].capacity(), 1'000'000);
  }

  std::set<std::uint64_t> grants_seen;
  std::string story;

 private:
  void pass(std::chrono::milliseconds time) {
    for (Node& node : nodes_) {
      node.life().wait(time);
      node.turn();
    }
    collect();
  }

  // After each turn. As in the daemon, answers leave before requests.
  void collect() {
    for (std::size_t side = 0; side < 2; ++side) {
      for (const diameter::Message& answer : std::exchange(nodes_[side].answers, {})) {
        if (answer.header().application == kRrDelegated) {
          on_the_way_[1 - side].push_back(answer);
        }
      }
      for (const SentCcr& request : std::exchange(nodes_[side].life().sent, {})) {
        tokens_[side][request.session()] = request.token;
        on_the_way_[1 - side].push_back(request.message);
      }
    }
  }

  void deliver_to(std::size_t side) {
    if (on_the_way_[side].empty()) {
      return;
    }
    const diameter::Message next = on_the_way_[side].front();
    on_the_way_[side].pop_front();
    story += fmt::format("to node {}: {}\n", side, amounts_in(next));
    if (next.header().has(diameter::Header::kRequest)) {
      nodes_[side].receive(next);
    } else if (const auto token =
                   tokens_[side].extract(std::string(next.avps().text({263}).value()))) {
      nodes_[side].turn(diameter::AnswerArrived{token.mapped(), next});
      collect();
      nodes_[side].turn();
    }
    collect();
  }

  void break_connection(std::optional<std::size_t> killed) {
    on_the_way_ = {};
    story += killed ? fmt::format("node {} is killed\n", *killed) : "the connection breaks\n";
    for (std::size_t side = 0; side < 2; ++side) {
      Node& node = nodes_[side];
      ++node.world.peers[0].connections;
      const auto lost = std::exchange(tokens_[side], {});
      if (side == killed) {
        node.postponed.clear();
        node.restart();
        continue;
      }
      for (const auto& [session, token] : lost) {
        node.turn(diameter::AnswerArrived{token, std::nullopt});
      }
    }
  }

  std::mt19937 random_;
  std::array<Node, 2> nodes_{Node(Role::kDelegating), Node(Role::kDelegated)};
  std::array<std::deque<diameter::Message>, 2> on_the_way_;  // To each.
  std::array<std::map<std::string, std::uint64_t>, 2> tokens_;
};

TEST(Delegation, TwoNodesNeverPromiseMoreThanThereIsThroughLossesAndKills) {
  for (unsigned seed = 0; seed < model_seeds(6); ++seed) {
    Pair pair(seed);
    for (int step = 0; step < 600; ++step) {
      pair.step();
      ASSERT_FALSE(HasFailure()) << "seed " << seed << ", after:\n" << pair.story;
    }
    pair.expect_agreement();
    EXPECT_GE(pair.grants_seen.size(), 5);
  }
}

}  // namespace
}  // namespace rwgate::test
