// The states of a flow: each row of Rt's table I.1 and of Rr's tables 5.1 to 5.3, and the MSF's
// examples for Gq'.

#include "tests/reservation/client.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

// With Rt set to enforce, so that packets show the state.
class RtTable : public testing::Test, public Site {
 protected:
  RtTable() {
    world.reservation.interfaces[kRt].enforces = true;
    world.store_size = 256 << 10;
  }

  void open(const std::string& status) {
    ASSERT_EQ(code(aar(kRt, "s", voice(100'000, status) + lifetime(60) + action(4) + action(7))),
              "2001");
  }

  std::string state() {
    const std::map<std::string, std::string> names{{"no_rule no_rule", "idle"},
                                                   {"gate_closed gate_closed", "reserved"},
                                                   {"pass pass", "committed"}};
    return names.at(gates()) + ' ' + std::to_string(booked());
  }
};

TEST_F(RtTable, IdleBecomesReservedOrCommittedWithItsTimers) {
  const diameter::Message answer = ask(aar(kRt, "s", voice(100'000) + lifetime(60)));
  EXPECT_EQ(answer.avps().number({291}), 60);
  EXPECT_EQ(answer.avps().number({276}), 5);
  EXPECT_EQ(state(), "reserved 100000");
  life().wait(65s);
  EXPECT_EQ(state(), "idle 0");
  EXPECT_EQ(code(aar(kRt, "t", voice(100'000, kEnabled))), "2001");
  life().wait(1000h);
  EXPECT_EQ(state(), "committed 100000");
}

TEST_F(RtTable, IdleStaysWithoutResourcesOrIfTheCommitFails) {
  EXPECT_EQ(code(aar(kRt, "s", voice(1'000'001))), "4041/11502");
  fill_store();
  EXPECT_EQ(code(aar(kRt, "s", voice(1, kEnabled))), "4043/11502");
  EXPECT_EQ(code(aar(kRt, "s", voice(1))), "4041/11502");
  EXPECT_EQ(state(), "idle 0");
  EXPECT_EQ(code(str(kRt, "s")), "5002");
}

TEST_F(RtTable, ReservedIsCommittedInEitherDirectionAndNeverBack) {
  open(kDisabled);
  EXPECT_EQ(code(aar(kRt, "s", component(1, kUplinkOnly))), "2001");
  EXPECT_EQ(gates(), "pass gate_closed");
  EXPECT_EQ(code(aar(kRt, "s", component(1, sub(1, kDownlinkOnly)))), "2001");
  EXPECT_EQ(gates(), "gate_closed pass");
  EXPECT_EQ(code(aar(kRt, "s", component(1, kEnabled))), "2001");
  EXPECT_EQ(code(aar(kRt, "s", component(1, kDisabled + rates(5)))), "5041/11502");
  EXPECT_EQ(state(), "committed 100000");
}

// The table would drop the reservation, and leave the client believing in it.
TEST_F(RtTable, ReservedStaysIfItsCommitFails) {
  open(kDisabled);
  fill_store();
  EXPECT_EQ(code(aar(kRt, "s", component(1, kEnabled))), "4043/11502");
  EXPECT_EQ(state(), "reserved 100000");
}

class RtRows : public RtTable, public testing::WithParamInterface<const char*> {
 protected:
  RtRows() { open(name == "reserved" ? kDisabled : kEnabled); }

  std::string name = GetParam();
};
INSTANTIATE_TEST_SUITE_P(In, RtRows, testing::Values("reserved", "committed"));

TEST_P(RtRows, AnStrCleansUp) {
  EXPECT_EQ(code(str(kRt, "s")), "2001");
  EXPECT_EQ(state(), "idle 0");
  EXPECT_THAT(notices(100s), IsEmpty());
}

TEST_P(RtRows, TheLifetimeBringsARarAndTheGraceCleansUp) {
  EXPECT_THAT(notices(59s), IsEmpty());
  EXPECT_THAT(notices(1s), ElementsAre("RAR s action 7"));
  EXPECT_THAT(notices(4s), IsEmpty());
  EXPECT_EQ(state(), name + " 100000");
  EXPECT_THAT(notices(1s), IsEmpty());
  EXPECT_EQ(state(), "idle 0");
  EXPECT_EQ(code(aar(kRt, "s")), "4044/11502");
}

TEST_P(RtRows, ARefreshRestartsBothTimersEvenInAFullStore) {
  life().wait(50s);
  fill_store();
  EXPECT_EQ(ask(aar(kRt, "s")).avps().number({291}), 60);
  EXPECT_THAT(notices(59s), IsEmpty());
  EXPECT_THAT(notices(5s), ElementsAre("RAR s action 7"));
  EXPECT_EQ(state(), name + " 100000");
}

TEST_P(RtRows, AModificationRestartsThemAndAFailedOneChangesNothing) {
  life().wait(50s);
  EXPECT_EQ(code(aar(kRt, "s", component(1, rates(1'000'000)))), "2001");
  life().wait(50s);
  EXPECT_EQ(code(aar(kRt, "s", component(1, rates(1'000'001)))), "5041/11502");
  EXPECT_EQ(code(aar(kRt, "s", component(2, rates(1)))), "4041/11502");
  EXPECT_EQ(state(), name + " 1000000");
  life().wait(15s);
  EXPECT_EQ(state(), "idle 0");
}

TEST_P(RtRows, ACriticalEventBringsAnAsrAndALesserOneARar) {
  world.gateway.policy.admission.preemption = true;
  restart();
  EXPECT_EQ(code(aar(kRt, "s", component(2, sub(3) + rates(900'000)))), "2001");
  EXPECT_EQ(code(aar(kRt, "high", voice(1, "", 6000) + priority(1) + etsi(302, "other"))), "2001");
  EXPECT_THAT(notices(), ElementsAre("RAR s action 4 cause 2 flows 2.3"));
  EXPECT_EQ(state(), name + " 100001");
  release("s");
  EXPECT_THAT(notices(), ElementsAre(testing::StartsWith("ASR s cause 0")));
  EXPECT_EQ(state(), "idle 1");
}

class RrTables : public testing::Test, public Site {
 protected:
  RrTables() {
    EXPECT_EQ(code(aar(kRr, "s",
                       kAlice +
                           component(1, kEnabled + rates(100'000) + sub(1, filters(1) + kEnabled) +
                                            sub(2, filters(2) + kEnabled)) +
                           lifetime(60))),
              "2001");
  }
};

TEST_F(RrTables, NewMediaAreReservedOrCommitted) {
  EXPECT_EQ(gates(1), "pass pass");
  EXPECT_EQ(booked(), 200'000);
  EXPECT_EQ(code(aar(kRr, "t",
                     kAlice + component(1, kDisabled + rates(7) + sub(1, filters(3) + kDisabled)))),
            "2001");
  EXPECT_EQ(gates(3), "gate_closed gate_closed");
  EXPECT_EQ(code(aar(kRr, "s", component(2, kDisabled + rates(7) + sub(1, filters(4))))), "2001");
  EXPECT_EQ(gates(4), "gate_closed gate_closed");
  EXPECT_EQ(booked(), 200'014);
}

TEST_F(RrTables, AFlowsOwnValueBeatsItsMediasAndTheOthersFollowTheMedia) {
  EXPECT_EQ(code(aar(kRr, "s", component(1, rates(50'000) + sub(1, filters(9) + uplink(70'000))))),
            "2001");
  EXPECT_EQ(booked(kUp), 120'000);
  EXPECT_EQ(booked(kDown), 100'000);
  EXPECT_EQ(gates(1), "no_rule no_rule");
  EXPECT_EQ(gates(9), "pass pass");
}

TEST_F(RrTables, ANewFlowHasWhatItsMediaWasGiven) {
  restart();
  EXPECT_EQ(code(aar(kRr, "s", component(1, sub(3, filters(3))))), "2001");
  EXPECT_EQ(gates(3), "pass pass");
  EXPECT_EQ(booked(), 300'000);
}

TEST_F(RrTables, AFlowIsRemovedAndAnUnknownOneIgnored) {
  EXPECT_EQ(code(aar(kRr, "s",
                     component(1, kEnabled + sub(1, kRemoved) + sub(8, kRemoved)) +
                         component(9, kRemoved))),
            "2001");
  EXPECT_EQ(gates(1) + ' ' + gates(2), "no_rule no_rule pass pass");
  EXPECT_EQ(booked(), 100'000);
}

TEST_F(RrTables, MediaAreRemovedAndTheSessionStaysUntilItsStr) {
  EXPECT_EQ(code(aar(kRr, "s", component(1, kRemoved + sub(1, kRemoved)))), "2001");
  EXPECT_EQ(gates(2), "no_rule no_rule");
  EXPECT_EQ(booked(), 0);
  EXPECT_EQ(code(str(kRr, "s")), "2001");
  EXPECT_EQ(code(str(kRr, "s")), "5002");
}

TEST_F(RrTables, UnchangedMediaExtendTheLifetime) {
  life().wait(60s);
  EXPECT_EQ(code(aar(kRr, "s", component(1, sub(1)))), "2001");
  life().wait(60s);
  EXPECT_EQ(gates(1), "pass pass");
  EXPECT_EQ(code(aar(kRr, "s", component(1, kDisabled))), "5041/13019");
  EXPECT_EQ(code(aar(kRr, "s", component(1, rates(500'001)))), "4041/13019");
  EXPECT_EQ(code(str(kRr, "s")), "2001");
  EXPECT_EQ(booked(), 0);
}

class GqExamples : public testing::Test, public Site {
 protected:
  GqExamples() {
    world.settings.grace = 10s;
    world.reservation.longest_lifetime = 450s;
    world.gateway.policy.admission.access_port.uplink = {{200'000}};
  }

  static std::string media(const std::string& descriptions, const std::string& more) {
    return component(1, sub(1, descriptions + gx(512, u32(0))) + gx(504, "MSF_IMS_GMI2006") +
                            gx(520, u32(0)) + more + priority(0)) +
           priority(0) + lifetime(450);
  }
  static std::string one_way(std::uint32_t rate = 120'000) {
    return media(flow("permit in 17 from any to 2.3.4.5 24322"), uplink(rate) + kUplinkOnly);
  }
  std::string terms_of(const diameter::Message& request) {
    const diameter::Message answer = ask(request);
    return result_of(answer) + ' ' + std::to_string(answer.avps().number({291}).value()) + '+' +
           std::to_string(answer.avps().number({276}).value());
  }

  std::string id = "csc.net-a.gmi2006.com;13815C;391";
};

TEST_F(GqExamples, OneWayAndTwoWayBookAndOpenNoGate) {
  EXPECT_EQ(terms_of(aar(kGq, id, one_way())), "2001 450+10");
  EXPECT_THAT((std::array{booked(kUp), booked(kDown)}), ElementsAre(120'000, 0));
  EXPECT_EQ(life().gateway.wire.up(udp_frame(kS, 1, "2.3.4.5", 24322)), "no_rule");
  EXPECT_EQ(code(str(kGq, id)), "2001");
  const std::string both = flow("permit in 17 from 2.3.4.5 24322 to 1.2.3.4 29358") +
                           flow("permit out 17 from 1.2.3.4 29358 to 2.3.4.5 24322");
  EXPECT_EQ(terms_of(aar(kGq, "two", media(both, rates(120'000) + kEnabled))), "2001 450+10");
  EXPECT_THAT((std::array{booked(kUp), booked(kDown)}), ElementsAre(120'000, 120'000));
}

TEST_F(GqExamples, TwoCallsFitOrTheSecondBooksNothing) {
  EXPECT_EQ(code(aar(kGq, "a", one_way())), "2001");
  EXPECT_EQ(code(aar(kGq, "b", one_way())), "4041/13019");
  EXPECT_EQ(code(aar(kGq, "c", one_way(80'000))), "2001");
  EXPECT_EQ(code(str(kGq, "a")) + code(str(kGq, "c")) + code(str(kGq, "b")), "200120015002");
  EXPECT_EQ(booked(), 0);
}

TEST_F(GqExamples, ALifetimeIsCutToTheMaximumAndRefreshed) {
  world.reservation.longest_lifetime = 300s;
  EXPECT_EQ(terms_of(aar(kGq, "short", one_way(1))), "2001 300+10");
  world.reservation.longest_lifetime = 450s;
  restart();
  ask(aar(kGq, id, one_way()));
  life().wait(400s);
  EXPECT_EQ(terms_of(aar(kGq, id, lifetime(450))), "2001 450+10");
  life().wait(400s);
  EXPECT_EQ(booked(), 120'000);
  EXPECT_EQ(terms_of(aar(kGq, id, lifetime(9000))), "2001 450+10");
  EXPECT_EQ(terms_of(aar(kGq, id, lifetime(0xffff'ffff))), "2001 450+10");
  EXPECT_EQ(terms_of(aar(kGq, id)), "2001 450+10");
}

TEST_F(GqExamples, WithoutARefreshItGoesInSilence) {
  ask(aar(kGq, id, one_way() + action(7) + action(4)));
  EXPECT_THAT(notices(459s), IsEmpty());
  EXPECT_EQ(booked(), 120'000);
  EXPECT_THAT(notices(2s), IsEmpty());
  EXPECT_EQ(booked(), 0);
  EXPECT_EQ(code(aar(kGq, id)), "4044/13019");
  EXPECT_EQ(code(str(kGq, id)), "5002");
}

TEST_F(GqExamples, ARefusedModificationKeepsTheBookingAndForksShareOne) {
  ask(aar(kGq, id, one_way()));
  EXPECT_EQ(code(aar(kGq, id, one_way(80'000) + kForked)), "2001");
  EXPECT_EQ(booked(), 120'000);
  EXPECT_EQ(code(aar(kGq, id, one_way(150'000) + kForked)), "2001");
  EXPECT_EQ(booked(), 150'000);
  EXPECT_EQ(code(aar(kGq, id, one_way(180'000))), "2001");
  EXPECT_EQ(code(aar(kGq, id, one_way(240'000))), "4041/13019");
  EXPECT_EQ(booked(), 180'000);
}

TEST_F(GqExamples, TheSessionIdAsPrintedIsAnotherOne) {
  const std::string printed = "csc.net-a.gmi2006.com:13815C:391";
  EXPECT_EQ(ask(aar(kGq, printed, one_way())).avps().text({263}), printed);
  EXPECT_EQ(code(str(kGq, id)), "5002");
}

}  // namespace
}  // namespace rwgate::test
