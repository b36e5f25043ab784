// What the interfaces share and where they differ, with the store and the real pipeline.

#include <fmt/core.h>

#include <filesystem>

#include "tests/reservation/client.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::StartsWith;

class Reservation : public testing::Test, public Site {
 protected:
  // The result, and the code of the AVP in Failed-AVP.
  std::string refusal(const diameter::Message& request) {
    const diameter::Message answer = ask(request);
    const auto failed = diameter::Avp::read(answer.avps().text({279}).value_or(""));
    return result_of(answer) + (failed ? ' ' + std::to_string(failed->id.code) : "");
  }

  // The same request on Rt, Rd, Gq', Rr and Rx.
  std::vector<std::string> on_each(
      const std::function<std::string(std::uint32_t, const std::string&)>& play) {
    std::vector<std::string> outcomes;
    for (const std::uint32_t application : kAllInterfaces) {
      const std::string session = std::to_string(++last_session);
      outcomes.push_back(play(application, session));
      ask(str(application, session));
    }
    return outcomes;
  }

  std::vector<End> outputs_in(const diameter::Message& request) {
    std::vector<End> ends;
    const diameter::Message answer = ask(request);
    for (const diameter::Avp& end : answer.avps().group({450, 13019}).group({452, 13019})) {
      ends.push_back(
          {net::Address::from_octets(net::Family::kIpv4, end.members().text({8}).value()),
           static_cast<std::uint16_t>(end.members().number({455, 13019}).value())});
    }
    return ends;
  }

  void attach(const std::string& attributes) {
    ASSERT_TRUE(life().pull.attach(
        {.subscriber = {net::Prefix::parse(kS)}, .attributes = diameter::Attributes(attributes)},
        [](const session::Outcome&) {}, life().gateway.now()));
    life().answer_ccrs();
  }

  int last_session = 0;
};

TEST_F(Reservation, EachInterfaceHasItsOwnDefaults) {
  EXPECT_THAT(on_each([&](auto id, auto session) {
                const auto answer = ask(aar(id, session, kAlice + voice(100'000)));
                EXPECT_EQ(booked(), 100'000);
                return gates() + ' ' + std::to_string(answer.avps().number({291}).value_or(0));
              }),
              ElementsAre("no_rule no_rule 0", "pass pass 0", "no_rule no_rule 3600",
                          "gate_closed gate_closed 0", "pass pass 0"));
  EXPECT_THAT(on_each([&](auto id, auto session) { return refusal(aar(id, session)); }),
              ElementsAre("2001", "5005 300", "5005 517", "5005 302", "2001"));
  EXPECT_THAT(on_each([&](auto id, auto session) {
                ask(aar(id, session, kAlice + voice(1, kEnabled)));
                return code(aar(id, session, component(1, kDisabled)));
              }),
              ElementsAre("5041/11502", "2001", "2001", "5041/13019", "2001"));
}

TEST_F(Reservation, EachHasItsOwnCodesForARefusal) {
  world.reservation.highest_priorities[0] = 5;
  world.reservation.classes.by_transport_class = {{1, 1}};
  world.gateway.policy.lines = {.logical = {{"line", {}}}, .refuses_unlisted = true};
  for (const auto& [avps, number] :
       std::map<std::string, std::string>{{kAlice + voice(2'000'000), "4041"},
                                          {kAlice + voice(1, etsi(311, u32(2))), "4045"},
                                          {avp(1, "a") + etsi(302, "unlisted") + voice(1), "4046"},
                                          {kAlice + voice(1, sub(2, priority(6))), "4047"}}) {
    const std::string own = number + "/13019";
    EXPECT_THAT(on_each([&, &given = avps](auto id, auto session) {
                  return code(aar(id, session, given));
                }),
                ElementsAre(number + "/11502", own, own, own, "5063/10415"));
  }
  EXPECT_EQ(life().gateway.sessions.ledger().status()[0].refusals, 5);
}

TEST_F(Reservation, AFaultyRequestNamesItsFaultAndChangesNothing) {
  ask(aar(kRd, "s", kAlice + voice(100'000)));
  const std::string closing = component(1, kDisabled + rates(5));
  const auto many = [](std::uint32_t count, auto make) {
    std::string all;
    for (std::uint32_t number = 2; number < count + 2; ++number) {
      all += make(number);
    }
    return all;
  };
  for (const auto& [avps, expected] : std::vector<std::pair<std::string, std::string>>{
           {component(2, sub(1, flow("deny in ip from any to any"))), "5062/10415 507"},
           {component(2, sub(1, flow("permit in ip from assigned to any"))), "5062/10415 507"},
           {component(2, sub(1, flow("permit sideways"))), "5004 507"},
           {component(2, sub(1, flow("permit in ip from 10.0.0.1 to ::1"))), "5004 507"},
           {component(1, ""), "5061/10415 518"},
           {component(2, sub(1) + sub(1)), "5061/10415 509"},
           {component(2, gx(511, u32(5))), "5004 511"},
           {gx(517, sub(1)), "5005 518"},
           {avp(99999, "x"), "5001 99999"},
           {avp(8, "short"), "5004 8"},
           {priority(3), "5004 458"},
           {binding({kPhone, kPeer, kPhone, kPeer}), "5004 450"},
           {component(2, sub(1, many(5,
                                     [](auto port) {
                                       return filters(static_cast<std::uint16_t>(port));
                                     }))),
            "5009 507"},
           {many(32, [](auto number) { return component(number, ""); }), "5061/10415"},
           {component(2, many(128, [](auto number) { return sub(number); })), "5061/10415"}}) {
    EXPECT_EQ(refusal(aar(kRd, "s", closing + avps)), expected);
    EXPECT_EQ(gates() + std::to_string(booked()), "pass pass100000");
  }
  EXPECT_EQ(refusal(aar(kRd, "s", component(1, priority(1)))), "5004 458");
  EXPECT_EQ(refusal(aar(kRd, "new", kAlice + voice(1, kRemoved))), "5004 511");
  EXPECT_EQ(code(message(274, avp(263, "s"), 0xc0, kRd)), "3001");
}

TEST_F(Reservation, RrKeepsItsSubscriberAndItsSubscriptions) {
  const auto address = [](std::uint32_t host) { return etsi(300, avp(8, u32(host))); };
  const std::string first = kAlice + address(1) + gx(505, "icid") + action(4);
  ask(aar(kRr, "s", first));
  EXPECT_EQ(refusal(aar(kRr, "s", first)), "2001");
  EXPECT_EQ(refusal(aar(kRr, "s", address(2))), "5004 300");
  EXPECT_EQ(refusal(aar(kRr, "s", gx(505, "other"))), "5004 505");
  EXPECT_EQ(refusal(aar(kRr, "s", avp(1, "bob"))), "5004 1");
  EXPECT_EQ(refusal(aar(kRr, "s", action(6))), "5004 513");
}

TEST_F(Reservation, NoInterfaceReachesAnothersSession) {
  ask(aar(kRx, "s", voice(1000)));
  EXPECT_EQ(code(str(kRt, "s")), "5002");
  EXPECT_EQ(code(aar(kRt, "s", voice(1))), "5012");
  EXPECT_EQ(life().code(asr("s")), 5002);
  EXPECT_EQ(booked(), 1000);
}

TEST_F(Reservation, OnlyDirectionsWithAFilterAreBookedAndABareComponentInBoth) {
  ask(aar(kRx, "s", component(1, rates(1000))));
  EXPECT_THAT((std::array{booked(kUp), booked(kDown)}), ElementsAre(1000, 1000));
  EXPECT_EQ(gates(), "no_rule no_rule");
  ask(aar(kRx, "s", component(1, sub(1, flow("permit in 17 from any to any")))));
  EXPECT_THAT((std::array{booked(kUp), booked(kDown)}), ElementsAre(1000, 0));
  EXPECT_EQ(rule_of("s", "m1"), nullptr);
  ask(aar(kRx, "s", component(1, sub(1, filters()))));
  EXPECT_EQ(booked(kDown), 1000);
}

TEST_F(Reservation, RtcpStaysOpenAndHasItsOwnRate) {
  const std::string control = sub(2, filters(5001) + kRtcp);
  ask(aar(kRx, "s", voice(100'000, kDisabled + control + gx(521, u32(3000)) + gx(522, u32(1000)))));
  EXPECT_EQ(gates(5000) + ' ' + gates(5001), "gate_closed gate_closed pass pass");
  EXPECT_EQ(booked(), 104'000);
  ask(aar(kRx, "s", component(1, rates(200'000))));
  EXPECT_EQ(booked(), 204'000);
  ask(aar(kRx, "s", component(1, sub(2, rates(9000)))));
  EXPECT_EQ(booked(), 209'000);
  ask(aar(kRx, "t", voice(1000, control)));
  EXPECT_EQ(booked(), 211'000);
}

TEST_F(Reservation, AChangedFlowKeepsItsTokensAndCounters) {
  world.reservation.classes.bursts = {{7, {100}}};
  ask(aar(kRx, "s", voice(8, etsi(456, u32(7)))));
  EXPECT_EQ(gates(), "pass pass");
  ask(aar(kRx, "s", voice(16)));
  EXPECT_EQ(gates(), "over_rate over_rate");
  EXPECT_EQ(life().gateway.table.counters(rule_of("s", "m1.f1")->id).uplink.packets, 1);
}

TEST_F(Reservation, TransportClassComesBeforeServiceClassAndThatBeforeMediaType) {
  world.reservation.classes.by_transport_class = {{3, 30}};
  world.reservation.classes.by_service_class = {{"gold", 20}};
  const auto class_after = [&](const std::string& avps) {
    ask(aar(kRx, "s", avps));
    return rule_of("s", "m1.f1")->definition.qos.qos_class;
  };
  EXPECT_EQ(class_after(voice(1, gx(520, u32(0)) + etsi(456, u32(9)))), 1);
  EXPECT_EQ(class_after(etsi(459, "gold")), 20);
  EXPECT_EQ(class_after(component(1, etsi(311, u32(3)))), 30);
  EXPECT_EQ(code(aar(kRx, "s", etsi(459, "lead"))), "5063/10415");
}

TEST_F(Reservation, ForksAddUpTheirGatesUntilOneWins) {
  ask(aar(kRx, "s", voice(100'000, kUplinkOnly, 1) + component(2, rates(5))));
  ask(aar(kRx, "s", voice(50'000, kDownlinkOnly, 2) + kForked));
  restart();
  ask(aar(kRx, "s", lifetime(100)));
  EXPECT_EQ(gates(1) + ' ' + gates(2), "pass pass pass pass");
  EXPECT_EQ(booked(), 100'005);
  ask(aar(kRx, "s", voice(50'000, kDownlinkOnly, 2)));
  EXPECT_EQ(gates(1) + ' ' + gates(2), "no_rule no_rule gate_closed pass");
  EXPECT_EQ(booked(), 50'000);
}

TEST_F(Reservation, RxTurnsRoundAFilterThatHasThePhoneAtTheWrongEnd) {
  const std::string reversed = flow(fmt::format("permit in 17 from {} 5000 to {} 4000", kR, kS)) +
                               flow(fmt::format("permit out 17 from {} 4000 to {} 5000", kS, kR));
  ask(aar(kRd, "rd", kFramed + component(1, sub(1, reversed))));
  EXPECT_EQ(gates(), "no_rule no_rule");
  ask(aar(kRx, "rx", kFramed + component(1, sub(1, reversed) + sub(2, filters(6)))));
  EXPECT_EQ(gates() + ' ' + gates(6), "pass pass pass pass");
  EXPECT_EQ(life().reservations.mended_filters(), 2);
}

TEST_F(Reservation, OnRtOnlyARequestThatAsksForItOverbooks) {
  world.gateway.policy.admission.overbooking_percent = 200;
  EXPECT_EQ(code(aar(kRt, "s", voice(1'500'000))), "4041/11502");
  EXPECT_EQ(code(aar(kRt, "s", voice(1'500'000) + etsi(460, u32(1)))), "2001");
  restart();
  EXPECT_EQ(code(aar(kRt, "s", voice(1'600'000))), "2001");
  EXPECT_EQ(code(aar(kRx, "t", voice(400'000))), "2001");
}

TEST_F(Reservation, PriorityWorksAcrossInterfacesAndEachTellsOfTheLossInItsOwnWay) {
  world.gateway.policy.admission.preemption = true;
  const std::string all = gx(1016, gx(516, u32(1'000'000)) + priority(2));
  EXPECT_THAT(
      on_each([&](auto id, auto session) {
        EXPECT_EQ(code(aar(id, session, kAlice + voice(10) + priority(1) + action(4))), "2001");
        EXPECT_EQ(life().code(pir("rw", rule_for("r", kS, all))), 2001);
        life().code(asr("rw"));
        restart();
        const std::vector<std::string> told = notices();
        const std::string refresh = code(aar(id, session));
        return (told.empty() ? "" : told[0].substr(0, told[0].find(" bundle"))) + ", " + refresh +
               ", " + code(str(id, session));
      }),
      ElementsAre("ASR 1 cause 2, 4044/11502, 2001", "RAR 2 action 4 cause 2, 4044/13019, 2001",
                  ", 4044/13019, 5002", "ASR 4 cause 2, 4044/13019, 2001",
                  "ASR 5 cause 2, 5063/10415, 2001"));
  life().code(pir("rw", rule_for("r", kS, all)));
  EXPECT_EQ(code(aar(kRx, "high", voice(10, priority(3)))), "2001");
  EXPECT_THAT(life().answer_ccrs(), ElementsAre("rw T1 c4"));
}

TEST_F(Reservation, AnEndIsRememberedUntilFourMinutesPastTheLifetime) {
  ask(aar(kRt, "soft", lifetime(600)));
  ask(aar(kRt, "hard"));
  release("soft");
  release("hard");
  notices(239s);
  EXPECT_EQ(code(aar(kRt, "hard")), "4044/11502");
  notices(605s);
  restart();
  EXPECT_EQ(code(aar(kRt, "soft")), "4044/11502");
  EXPECT_EQ(code(aar(kRt, "hard")), "2001");
  notices(2s);
  EXPECT_EQ(code(aar(kRt, "soft")), "2001");
}

TEST_F(Reservation, ANoticeGoesToItsOwnClientAloneAndARarHoldsNothingUp) {
  world.peers.push_back(world.peers[0]);
  world.peers[1].party.host = "other.example.net";
  ask(aar(kRx, "s", voice(1) + action(2) + action(3)));
  world.peers[0].is_open = false;
  life().agent.on_bearer(false);
  life().wait();
  life().agent.on_bearer(true);
  life().wait();
  release("s");
  EXPECT_THAT(notices(1h), IsEmpty());
  world.peers[0].is_open = true;
  for (int turn = 0; turn < 3; ++turn) {
    life().wait();
  }
  EXPECT_THAT(notices(), ElementsAre("RAR s action 2", "RAR s action 3", "ASR s cause 0"));
  EXPECT_EQ(life().agent.request_queue().lost(), 0);
}

TEST_F(Reservation, ABundleIsAClientsLineAndIsNamedWhenItsLastSessionEnds) {
  const auto bundle_of = [&](const std::string& session, const std::string& line) {
    return ask(aar(kRr, session, etsi(302, line))).avps().number({400, 13019}).value();
  };
  const std::uint32_t first = bundle_of("a", "one");
  ask(aar(kRr, "a", etsi(302, "two")));
  restart();
  EXPECT_EQ(bundle_of("b", "one"), first);
  EXPECT_NE(bundle_of("c", "two"), first);
  release("a");
  release("b");
  EXPECT_THAT(notices(),
              ElementsAre("ASR a cause 0", "ASR b cause 0 bundle " + std::to_string(first)));
  EXPECT_NE(bundle_of("d", "one"), first);
}

TEST_F(Reservation, TheLineComesFromThePullSessionAndItsDetachEndsTheReservations) {
  world.gateway.policy.admission.other_lines = {{{5000}}, {{5000}}};
  EXPECT_EQ(code(aar(kRx, "before", kFramed + voice(1))), "2001");
  attach(avp(1, "alice") + etsi(302, "dsl"));
  restart();
  EXPECT_EQ(code(aar(kRt, "by address", kFramed + voice(1000) + action(6))), "2001");
  EXPECT_EQ(code(aar(kRd, "by name", avp(1, "alice") + voice(2000))), "2001");
  EXPECT_EQ(code(aar(kRd, "stranger", avp(1, "bob") + voice(9000))), "2001");
  EXPECT_EQ(booked(kUp, "dsl"), 3000);
  ASSERT_TRUE(life().pull.detach(
      {.subscriber = {net::Prefix::parse(kS)}}, [](const session::Outcome&) {},
      life().gateway.now()));
  EXPECT_THAT(notices(), testing::UnorderedElementsAre(StartsWith("CCR"), "ASR before cause 0",
                                                       "RAR by address action 6",
                                                       StartsWith("ASR by address cause 0")));
  EXPECT_EQ(booked(), 11'000);
}

TEST_F(Reservation, ASubscribersFirstPacketStartsAPullSessionDespiteAReservation) {
  ask(aar(kRx, "s", kFramed + voice(1)));
  life().pull.on_unmatched_flow({*net::Prefix::parse(kS), kPhone.address}, life().gateway.now());
  EXPECT_THAT(life().answer_ccrs(), ElementsAre(testing::EndsWith("I0")));
}

TEST_F(Reservation, TheRwRulesOfAPeerThatBooksByRtCountOnce) {
  world.settings.peers_that_book_apart = {0};
  ask(aar(kRt, "rt", voice(900'000, kEnabled)));
  EXPECT_EQ(life().code(pir("rw", rule_for("r", kS, gx(1016, rates(900'000))))), 2001);
  restart();
  EXPECT_EQ(gates(), "pass pass");
  EXPECT_EQ(booked(), 900'000);
}

TEST_F(Reservation, RdBindsTheMediaFlowAndItsRtcpFlowFollows) {
  const auto next = [](End end) {
    return End{end.address, static_cast<std::uint16_t>(end.port + 1)};
  };
  const std::string pair = binding({kPhone, kPeer});
  const std::vector<End> ends =
      outputs_in(aar(kRd, "s", kAlice + component(1, sub(1) + rates(100'000)) + pair));
  ASSERT_EQ(ends.size(), 2);
  EXPECT_EQ(code(aar(kRd, "s", component(1, sub(2, kRtcp)))), "2001");
  EXPECT_EQ(code(aar(kRd, "s", component(1, sub(3)))), "5061/10415");
  restart();
  Wire& wire = life().gateway.wire;
  EXPECT_THAT(
      wire.burst(kUp, {udp_between(kPhone, ends[1]), udp_between(next(kPhone), next(ends[1]))}),
      ElementsAre(udp_between(ends[0], kPeer), udp_between(next(ends[0]), next(kPeer))));
  world.settings.swap_outputs = true;
  restart();
  EXPECT_THAT(outputs_in(aar(kRd, "s", component(1, "") + pair)), ElementsAre(ends[1], ends[0]));
}

TEST_F(Reservation, ARelatchCountsOnlyForItsOwnAar) {
  const std::string call = component(1, sub(1)) + binding({kPhone, kPeer});
  const End gateway = outputs_in(aar(kRd, "s", kAlice + call + etsi(457, u32(0)))).at(1);
  const auto from = [&](std::uint16_t port) {
    life().wait(10s);
    return life().gateway.wire.up(udp_between(end_of("192.0.2.77", port), gateway));
  };
  EXPECT_EQ(from(1), "pass");
  EXPECT_EQ(from(2), "not_latched");
  ask(aar(kRd, "s", call + etsi(457, u32(1))));
  EXPECT_EQ(from(2), "pass");
  ask(aar(kRd, "s", component(1, rates(90'000))));
  EXPECT_EQ(from(3), "not_latched");
}

TEST_F(Reservation, AFailedBindingKeepsNoBandwidthAndOthersBindNothing) {
  world.gateway.policy.napt = {};
  EXPECT_THAT(on_each([&](auto id, auto session) {
                const std::string result =
                    code(aar(id, session, kAlice + voice(10) + binding({kPhone})));
                return result + ' ' + std::to_string(booked());
              }),
              ElementsAre("2001 10", "5021/13019 0", "5012 0", "2001 10", "2001 10"));
}

TEST_F(Reservation, RdIsStatelessOnlyOnceTheModesCodeIsKnown) {
  const std::string first = kAlice + voice(1000) + avp(277, u32(1));
  const auto mode = [](std::uint32_t value) { return itu(1234, u32(value)); };
  EXPECT_EQ(ask(aar(kRd, "stateful", first)).avps().number({277}), 0);
  ask(str(kRd, "stateful"));
  world.reservation.mode_avp_code = 1234;
  restart();
  const diameter::Message answer = ask(aar(kRd, "any", first + mode(1)));
  EXPECT_EQ(answer.avps().number({277}), 1);
  EXPECT_EQ(answer.avps().number({291}), 3600);
  const std::string handle = avp(25, std::string(answer.avps().text({25}).value()));
  EXPECT_EQ(gates(), "gate_closed gate_closed");
  restart();
  EXPECT_EQ(code(aar(kRd, "x", handle + component(1, kDisabled) + mode(2))), "5004");
  EXPECT_EQ(code(aar(kRd, "x", handle + mode(0))), "5012");
  EXPECT_EQ(code(aar(kRd, "x", avp(25, "unknown"))), "5002");
  EXPECT_EQ(code(aar(kRd, "y", handle + component(1, "") + mode(2))), "2001");
  EXPECT_EQ(gates(), "pass pass");
  EXPECT_EQ(code(aar(kRd, "z", handle + mode(3))), "2001");
  EXPECT_EQ(gates(), "no_rule no_rule");
}

TEST_F(Reservation, AModeStandsInForFlowStatusButOpensNoGateThatACommitLeftClosed) {
  world.reservation.mode_avp_code = 1234;
  const auto gates_after = [&](std::uint32_t mode, const std::string& avps) {
    EXPECT_EQ(code(aar(kRd, "s", kAlice + itu(1234, u32(mode)) + avps)), "2001");
    return gates();
  };
  EXPECT_EQ(gates_after(2, voice(100'000, kUplinkOnly)), "pass gate_closed");
  EXPECT_EQ(gates_after(2, component(1, rates(90'000))), "pass gate_closed");
  EXPECT_EQ(gates_after(1, ""), "gate_closed gate_closed");
  EXPECT_EQ(gates_after(2, ""), "pass pass");
}

TEST_F(Reservation, ABoundFlowKeepsItsPortsAndLimitsWhenForkingEnds) {
  const std::vector<End> ends =
      outputs_in(aar(kRd, "s", kAlice + voice(100'000) + binding({kPhone, kPeer}) + kForked));
  EXPECT_EQ(code(aar(kRd, "s", component(1, sub(1) + kEnabled))), "2001");
  EXPECT_EQ(life().gateway.wire.up(udp_between(kPhone, ends.at(1))), "pass");
  EXPECT_NE(life().gateway.wire.up(udp_between(end_of(kS, 4002), ends.at(1))), "pass");
  EXPECT_EQ(booked(), 100'000);
}

TEST_F(Reservation, APreemptedFlowComesBackOnlyWithItsFilters) {
  world.gateway.policy.admission.preemption = true;
  ask(aar(kRx, "s", voice(900'000, kDisabled) + component(2, "")));
  ask(aar(kRx, "high", component(1, rates(500'000)) + priority(1)));
  ask(str(kRx, "high"));
  restart();
  EXPECT_EQ(code(aar(kRx, "s", component(1, kEnabled))), "5063/10415");
  EXPECT_EQ(code(aar(kRx, "s", component(1, kEnabled + sub(1)))), "5063/10415");
  EXPECT_EQ(code(aar(kRx, "s", component(1, kEnabled + sub(1, filters())))), "2001");
  EXPECT_EQ(gates() + std::to_string(booked()), "pass pass900000");
}

TEST_F(Reservation, ALateRepeatGetsItsOldAnswerAndUndoesNothing) {
  const diameter::Message opening = aar(kRx, "s", voice(1000));
  const diameter::Message ending = str(kRx, "s");
  ask(opening);
  ask(aar(kRx, "s", component(1, kDisabled)));
  EXPECT_EQ(code(opening), "2001");
  EXPECT_EQ(gates(), "gate_closed gate_closed");
  EXPECT_EQ(code(ending), "2001");
  EXPECT_EQ(code(ending), "2001");
}

TEST_F(Reservation, AUsageRecordNamesTheUserTheApplicationAndTheFlow) {
  world.gateway.policy.default_metering = policy::MeteringMethod::kVolume;
  ask(aar(kRx, "s", avp(1, "alice") + gx(505, "icid") + voice(100'000, gx(504, "ims"))));
  gates();
  life().persistence.close(life().now());
  restart();
  ask(str(kRx, "s"));
  for (const char* part :
       {R"("user":"alice","af_application_identifier":"ims","af_charging_identifier":"icid")",
        R"("flows":[{"media_component":1,"flow_numbers":[1]}],"uplink":{"packets":1,)"}) {
    EXPECT_THAT(world.folder.read("usage"), HasSubstr(part));
  }
}

// The fixture is made by running this with RWGATE_NEW_FIXTURE naming its path.
TEST_F(Reservation, OpensWhatFormatTwoHasStored) {
  world.reservation.resources = {{.id = "pool", .role = reservation::Resource::Role::kDelegated}};
  if (const char* const path = std::getenv("RWGATE_NEW_FIXTURE")) {
    ask(delegation(309, etsi(655, u32(700)) + etsi(656, u32(700))));
    ask(aar(kRr, "call", kAlice + voice(100'000, kEnabled) + lifetime(60) + action(7)));
    ask(aar(kRt, "booking", voice(5, "", 6000)));
    ask(aar(kRx, "ended"));
    release("ended");
    life().wait();
    life().store.synchronise();
    std::filesystem::copy(world.folder / "state.db", path);
    return;
  }
  std::filesystem::copy(RWGATE_SOURCE_DIR "/tests/store/format2-reservations.db",
                        world.folder / "state.db");
  EXPECT_EQ(capacity(), 700'000);
  EXPECT_EQ(gates() + ' ' + gates(6000), "pass pass no_rule no_rule");
  EXPECT_THAT(notices(60s),
              testing::UnorderedElementsAre("ASR ended cause 0", "RAR call action 7"));
  EXPECT_EQ(code(str(kRx, "ended")), "2001");
  EXPECT_EQ(code(aar(kRr, "call", component(1, sub(2)))), "2001");
  EXPECT_EQ(booked(), 200'005);
}

TEST(Dictionaries, NameOnlyKnownAvpsAndAgreeOnThoseThatTheyShare) {
  ASSERT_GE(diameter::applications().size(), 7);
  for (const diameter::Application* const application : diameter::applications()) {
    const diameter::Dictionary& dictionary = application->dictionary;
    std::vector<diameter::Grammar> grammars;
    for (const diameter::AvpDefinition& own : dictionary.avps) {
      const diameter::AvpDefinition& shared = *diameter::find_avp(own.id);
      EXPECT_EQ(std::tie(own.name, own.type, own.mandatory),
                std::tie(shared.name, shared.type, shared.mandatory));
      grammars.push_back(own.members);
    }
    for (const diameter::CommandDefinition& command : dictionary.commands) {
      grammars.insert(grammars.end(), {command.request, command.answer});
    }
    for (const diameter::Grammar grammar : grammars) {
      EXPECT_TRUE(std::ranges::all_of(grammar, [&](auto member) {
        return dictionary.find_avp(member.id) != nullptr;
      })) << application->name;
    }
  }
}

}  // namespace
}  // namespace rwgate::test
