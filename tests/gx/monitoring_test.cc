#include <random>

#include "tests/gx/pcrf.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

class GxMonitoring : public GxTest {
 protected:
  void send_up(int packets, std::uint16_t port = 1) {
    for (; packets > 0; --packets) {
      ASSERT_EQ(up(port), "pass");
    }
  }

  // The usage in the CCR that comes within 100 ms, if one does.
  std::vector<std::string> report(const std::string& answer = "", std::uint32_t result = 2001) {
    life().wait(99ms);
    if (is_quiet()) {
      return {};
    }
    const SentCcr ccr = next_ccr();
    EXPECT_THAT(numbers_in(ccr.avps(), {1006, 10415}), ElementsAre(33));
    life().answer(ccr, answer, result);
    return usage_in(ccr);
  }

  const std::string report_all = gx(1067, gx(1069, u32(0)));
};

TEST_F(GxMonitoring, ReportsAtEachThresholdAndEndsWithoutANewOne) {
  open(kDefaultBearer + usage_grant("all", 300));
  send_up(2);
  EXPECT_THAT(report(), ElementsAre());
  down(1);
  EXPECT_THAT(report(usage_grant("all", 100, 0, 414)), ElementsAre("all 200+100"));
  send_up(5);
  EXPECT_THAT(report(), ElementsAre());
  down(1);
  EXPECT_THAT(report(), ElementsAre("all 500+100"));
  down(1);
  EXPECT_THAT(report(), ElementsAre());
  EXPECT_EQ(life().agent.dialogs().find(session_id)->service, nullptr);
}

TEST_F(GxMonitoring, WhatPassesWhileAReportIsOnItsWayCountsTowardTheNext) {
  open(kDefaultBearer + usage_grant("all", 100));
  send_up(1);
  life().wait(99ms);
  const SentCcr first = next_ccr();
  send_up(3);
  EXPECT_THAT(report(), ElementsAre());
  life().answer(first, usage_grant("all", 200));
  EXPECT_THAT(report(), ElementsAre("all 300+0"));
}

TEST_F(GxMonitoring, AKeyCountsItsOwnRulesThroughChangesAndReportsWhenTheyAreGone) {
  const std::string video = gx(1066, "video");
  world.gateway.policy.catalogue.rules.at("web").charging.monitoring_key = "video";
  open(kDefaultBearer + install(udp_rule("a", 2, video) + udp_rule("b", 3) + gx(1005, "web")));
  send_up(9, 2);
  ASSERT_EQ(code(usage_grant("video", 9000, 1) + usage_grant("all", 9000)), 2001);
  for (const std::uint16_t port : std::array<std::uint16_t, 4>{1, 2, 3, 80}) {
    send_up(1, port);
  }
  ASSERT_EQ(code(removal("a") + removal("web") + install(definition("b", video))), 2001);
  send_up(1, 3);
  EXPECT_THAT(report(), ElementsAre());
  ASSERT_EQ(code(removal("b")), 2001);
  EXPECT_THAT(report(), ElementsAre("video 300+0"));
  act(&pcc::Pull::detach, "{address: 192.0.2.10}");
  EXPECT_THAT(usage_in(next_ccr()), ElementsAre("all 500+0"));
}

TEST_F(GxMonitoring, ReportsOnRequestAndWhenDisabled) {
  const std::string grants = usage_grant("a", 9000) + usage_grant("b", 9000);
  open(kDefaultBearer + grants);
  send_up(1);
  ASSERT_EQ(code(report_all), 2001);
  EXPECT_THAT(report(grants + report_all), ElementsAre("a 100+0", "b 100+0"));
  EXPECT_THAT(report(), ElementsAre());
  send_up(2);
  ASSERT_EQ(code(gx(1067, gx(1066, "a") + gx(1070, u32(0)))), 2001);
  EXPECT_THAT(report(), ElementsAre("a 200+0"));
  ASSERT_EQ(code(report_all), 2001);
  EXPECT_THAT(report(), ElementsAre("b 200+0"));
}

TEST_F(GxMonitoring, ARefusedReportLeavesTheThresholdAndAnEmptyGrantWaitsForTraffic) {
  open(kDefaultBearer + usage_grant("all", 0));
  EXPECT_THAT(report(), ElementsAre());
  send_up(1);
  EXPECT_THAT(report("", 5012), ElementsAre("all 100+0"));
  send_up(2);
  EXPECT_THAT(report(), ElementsAre("all 200+0"));
}

TEST_F(GxMonitoring, LooksSeldomFarFromAThresholdAndIsStillInTimeAtFullRate) {
  open(kDefaultBearer + gx(1016, gx(1041, u32(800'000)) + gx(1040, u32(0))) +
       usage_grant("all", 500'000));
  const session::Dialog& dialog = *life().agent.dialogs().find(session_id);
  std::set<net::Instant> looks;
  int octets = 0;
  int late_by = 0;
  for (; life().sent.empty() && late_by < 1000; life().wait(1ms)) {
    for (; up(1) == "pass"; octets += 100) {
    }
    late_by += octets >= 500'000 ? 1 : 0;
    looks.insert(dialog.due(session::Timer::kMonitoring));
  }
  EXPECT_GE(octets, 500'000);
  EXPECT_LE(late_by, 41);
  EXPECT_LE(looks.size(), 12);
}

TEST_F(GxMonitoring, AKillRepeatsAReportAsItWasAndLosesOnlyWhatFollowedTheCheckpoint) {
  open(kDefaultBearer + usage_grant("all", 300));
  send_up(3);
  life().wait(99ms);
  const SentCcr before = next_ccr();
  send_up(1);
  life().wait(61s);
  send_up(1);
  kill();
  const SentCcr after = next_ccr();
  EXPECT_EQ(after.summary(), before.summary());
  EXPECT_EQ(after.message.header().end_to_end, before.message.header().end_to_end);
  EXPECT_THAT(usage_in(after), ElementsAre("all 300+0"));
  life().answer(after, usage_grant("all", 100));
  EXPECT_THAT(report(), ElementsAre("all 100+0"));
}

TEST_F(GxMonitoring, NoReportLeavesBeforeItIsStored) {
  open(kDefaultBearer + usage_grant("all", 100));
  send_up(1);
  life().agent.advance(life().gateway.now() + 99ms);
  EXPECT_TRUE(life().sent.empty());
  life().wait(2s);
  EXPECT_THAT(report(), ElementsAre("all 100+0"));
}

TEST_F(GxMonitoring, ARequestThatAFullStoreUndoesLosesNoOctet) {
  world.store_size = 1 << 20;
  open(kDefaultBearer + usage_grant("all", 1'000'000));
  int packets = 0;
  for (std::uint32_t result = 2001; result == 2001; ++packets) {
    send_up(1);
    const std::string bulk =
        gx(505, std::string(1000, 'x')) + flow_information("permit out 6 from any to assigned");
    result = code(install(udp_rule(std::to_string(packets) + std::string(1000, 'n'), 9, bulk)));
  }
  ASSERT_TRUE(life().agent.sessions().trouble());
  ASSERT_EQ(code(report_all), 2001);
  EXPECT_THAT(report(), ElementsAre("all " + std::to_string(100 * packets) + "+0"));
}

TEST_F(GxMonitoring, WhatALostCommitMayHaveReportedIsNotReportedAgain) {
  open(kDefaultBearer + usage_grant("all", 9000));
  send_up(3);
  life().wait(61s);
  kill();
  world.boot = "after a loss of power";
  send_up(1);
  life().answer_ccrs();
  ASSERT_EQ(code(report_all), 2001);
  EXPECT_THAT(report(), ElementsAre("all 100+0"));
}

TEST_F(GxMonitoring, AKeyHasOneReportOutAtATime) {
  open(kDefaultBearer + usage_grant("all", 100));
  send_up(1);
  life().wait(99ms);
  const SentCcr first = next_ccr();
  send_up(2);
  ASSERT_EQ(code(report_all), 2001);
  life().wait(99ms);
  life().answer(first);
  EXPECT_THAT(report(gx(1067, gx(1066, "all") + avp(431, avp(421, u32(0) + u32(1))))),
              ElementsAre("all 200+0"));
  send_up(1);
  EXPECT_THAT(report(), ElementsAre("all 100+0"));
}

TEST_F(GxMonitoring, APcrfThatRepeatsItselfIsNotAnsweredForEver) {
  const std::string grant = usage_grant("all", 100);
  open("");
  for (const std::string& body : {grant + report_all + install(definition("bare", "")),
                                  grant + gx(1067, gx(1066, "all") + gx(1070, u32(0)))}) {
    reauthorize(body);
    int ccrs = 0;
    for (int turn = 0; turn < 10; ++turn, life().wait(1s)) {
      for (; ccrs < 10 && !is_quiet(); ++ccrs) {
        life().answer(next_ccr(), body);
      }
    }
    EXPECT_THAT(ccrs, testing::AnyOf(1, 2));
  }
}

TEST_F(GxMonitoring, AManyKeysReportIsSplit) {
  open(kDefaultBearer);
  for (int key = 0; key < 64; ++key) {
    ASSERT_EQ(code(usage_grant(std::to_string(key) + std::string(1000, 'k'), 900)), 2001);
  }
  act(&pcc::Pull::detach, "{address: 192.0.2.10}");
  const SentCcr first = next_ccr();
  life().answer(first);
  const SentCcr last = next_ccr();
  EXPECT_EQ(last.summary(), "T2 c1");
  EXPECT_EQ(usage_in(first).size() + usage_in(last).size(), 64);
}

// Random rules, traffic, late answers and restarts. The PCRF takes each CCR's number once.
class GxUsageModel : public GxTest, public testing::WithParamInterface<unsigned> {
 protected:
  void step(bool may_kill) {
    const auto port = static_cast<std::uint16_t>(1 + random_() % 3);
    switch (random_() % 12) {
      case 0:
        ASSERT_EQ(code(install(udp_rule(std::to_string(port), port,
                                        gx(1010, u32(static_cast<std::uint32_t>(random_() % 9)))) +
                               (random_() % 2 == 0 ? time_in(1044, 2s) : ""))),
                  2001);
        break;
      case 1:
        ASSERT_EQ(code(removal(std::to_string(port))), 2001);
        break;
      case 2:
        ASSERT_EQ(code(gx(1067, gx(1069, u32(0)))), 2001);
        break;
      case 3:
        return may_kill ? kill() : stop();
      case 4:
      case 5:
        return answer_one();
      case 6:
        return life().wait(std::chrono::milliseconds(random_() % 3000));
      default:
        passed += up(port) == "pass" ? 100 : 0;
    }
  }

  void answer_one() {
    if (is_quiet()) {
      return;
    }
    const SentCcr ccr = next_ccr();
    const std::vector<std::string> usage = usage_in(ccr);
    ASSERT_EQ(usage.size(), 1);
    const int octets = std::stoi(usage[0].substr(4));
    EXPECT_EQ(heard.emplace(*ccr.avps().number({415}), octets).first->second, octets);
    if (random_() % 4 != 0) {
      life().answer(ccr, usage_grant("all", static_cast<std::uint32_t>(100 + random_() % 500)));
    }
  }

  int passed = 0;
  std::map<std::uint32_t, int> heard;

 private:
  std::minstd_rand random_{GetParam()};
};

TEST_P(GxUsageModel, NoOctetIsReportedTwiceAndOnlyAKillLosesAny) {
  const bool may_kill = GetParam() % 2 == 0;
  open(kDefaultBearer + usage_grant("all", 300));
  for (int count = 0; count < 200; ++count) {
    step(may_kill);
  }
  act(&pcc::Pull::detach, "{address: 192.0.2.10}");
  for (int count = 0; count < 1000 && life().agent.request_queue().waiting() > 0; ++count) {
    answer_one();
    life().wait(1s);
  }
  int reported = 0;
  for (const auto& [number, octets] : heard) {
    reported += octets;
  }
  EXPECT_GT(heard.size(), 5);
  EXPECT_LE(reported, passed);
  EXPECT_GE(reported, may_kill ? passed / 2 : passed);
}

INSTANTIATE_TEST_SUITE_P(Seeds, GxUsageModel, testing::Range(1U, 1 + model_seeds(4)));

}  // namespace
}  // namespace rwgate::test
