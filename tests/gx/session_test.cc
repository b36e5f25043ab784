#include <fmt/core.h>

#include "tests/gx/pcrf.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using GxSession = GxTest;

// "type value" for each Subscription-Id, and then the Called-Station-Id.
std::vector<std::string> subscriber_names_in(diameter::Avps avps) {
  std::vector<std::string> names;
  for (const diameter::Avp& each : avps) {
    if (each.id == diameter::AvpId{443}) {
      names.push_back(
          fmt::format("{} {}", *each.members().number({450}), *each.members().text({444})));
    }
  }
  names.emplace_back(avps.text({30}).value_or("none"));
  return names;
}

TEST_F(GxSession, OpensUpdatesAndEndsUnderOneName) {
  act(&pcc::Pull::attach, R"({address: '2001:db8:1::/64', user: ann, logical_access_id: "a\tb"})");
  const SentCcr initial = next_ccr();
  const std::vector<std::string> names = subscriber_names_in(initial.avps());
  EXPECT_THAT(names, ElementsAre(testing::MatchesRegex("1 00101[0-9]{10}"), "3 ann", "4 a\\x09b",
                                 "internet"));
  EXPECT_EQ(initial.summary(), "I0");
  EXPECT_EQ(initial.avps().group({628, 10415}).number({630, 10415}), 0xb);
  EXPECT_EQ(initial.avps().number({1027, 10415}), 2);
  life().answer(initial, kDefaultBearer + trigger(7));

  act(&pcc::Pull::modify, "{address: [192.0.2.10, '2001:db8:1::/64'], ip_can_type: 1}");
  const SentCcr update = next_ccr();
  EXPECT_EQ(update.summary(), "U1 t7 t18");
  EXPECT_EQ(subscriber_names_in(update.avps()), names);
  EXPECT_EQ(up(1), "pass");
  life().answer(update);

  kill();
  act(&pcc::Pull::detach, "{address: 192.0.2.10}");
  const SentCcr last = next_ccr();
  EXPECT_EQ(last.summary(), "T2 c1");
  EXPECT_EQ(subscriber_names_in(last.avps()), names);
  EXPECT_EQ(up(1), "no_rule");
}

TEST_F(GxSession, GivenNamesTakeTheirTemplatesPlaces) {
  act(&pcc::Pull::attach,
      "{address: 192.0.2.10, e164: '15550100', imsi: '001017', called_station: tv}");
  EXPECT_THAT(subscriber_names_in(next_ccr().avps()), ElementsAre("1 001017", "0 15550100", "tv"));
}

TEST(GxNaming, FillsTemplates) {
  const std::string attributes =
      avp(1, "42") + etsi(302, "a") +
      avp(458, avp(459, u32(1)) + avp(460, std::string("\2\0\0\0\0\xff", 6)));
  const auto fill = [](std::string_view text, const std::string& avps) {
    return gx::NameTemplate::parse(text).value().fill({net::Prefix::parse(kS)},
                                                      diameter::Avps(avps));
  };
  EXPECT_EQ(fill("{mac}@{address}.", attributes), "02:00:00:00:00:ff@192.0.2.10.");
  EXPECT_EQ(fill("{address:digits}{user:digits}", attributes), "32212259940000000042");
  // FNV-1a gives 0xaf63dc4c8601ec8c for "a".
  EXPECT_EQ(fill("{circuit_id:digits}", attributes), "0555641996");
  EXPECT_EQ(fill("x{user}", ""), std::nullopt);
  for (const char* const text :
       {"", "{", "}", "{}", "{imsi}", "{user:hex}", "a{user", "{{user}}"}) {
    EXPECT_FALSE(gx::NameTemplate::parse(text)) << text;
  }
}

TEST_F(GxSession, SpeaksWhatTheFirstOpenPeerDoes) {
  diameter::PeerStatus both = kPdpe;
  both.applications = both.offered = {kGx, 16777256};
  diameter::PeerStatus closed = kPdpe;
  closed.is_open = false;
  const auto spoken = [&](const std::vector<diameter::PeerStatus>& peers,
                          const std::string& destination) {
    World other;
    other.peers = peers;
    other.settings.ccr.destination.host = destination;
    Life run(other);
    run.pull.on_unmatched_flow({*net::Prefix::parse(kS)}, run.gateway.now());
    run.wait();
    return run.sent.at(0).message.header().application;
  };
  EXPECT_EQ(spoken({both, kPcrf}, ""), 16777256);
  EXPECT_EQ(spoken({kPcrf, kPdpe}, ""), kGx);
  EXPECT_EQ(spoken({closed, kPcrf}, ""), kGx);
  EXPECT_EQ(spoken({kPdpe, kPcrf}, "pcrf.example.net"), kGx);
}

TEST_F(GxSession, LeavesItsFallbackForWhicheverServerComesUp) {
  world.peers = {kPdpe, kPcrf};
  world.peers[0].is_open = world.peers[1].is_open = false;
  world.settings.pull.fallback_group = "basic";
  act(&pcc::Pull::attach, "{address: 192.0.2.10}");
  life().wait();
  life().wait(5s);
  EXPECT_EQ(up(80), "pass");
  world.peers[1].is_open = true;
  life().wait(60s);
  life().answer(next_ccr(), install(udp_rule("r", 1)));
  kill();
  EXPECT_EQ(up(1), "pass");
  EXPECT_EQ(up(80), "no_rule");
}

TEST_F(GxSession, AReleaseCauseEndsItAndHoldsTheSubscriberDown) {
  open(kDefaultBearer + usage_grant("all", 1000));
  EXPECT_EQ(up(1), "pass");
  EXPECT_EQ(code(gx(1045, u32(1))), 2001);
  EXPECT_EQ(up(1), "no_rule");
  const SentCcr last = next_ccr();
  EXPECT_EQ(last.summary(), "T1 c4");
  EXPECT_THAT(usage_in(last), ElementsAre("all 100+0"));
  EXPECT_EQ(code(""), 5002);
  life().pull.on_unmatched_flow({*net::Prefix::parse(kS), kPhone.address}, life().gateway.now());
  EXPECT_TRUE(is_quiet());
}

TEST_F(GxSession, AReleaseCauseMayComeInTheFirstAnswer) {
  open(kDefaultBearer + gx(1045, u32(0)));
  EXPECT_EQ(up(1), "no_rule");
  EXPECT_EQ(next_ccr().summary(), "T1 c4");
}

TEST_F(GxSession, APcrfThatHasForgottenItGetsANewOneWithTheSameLease) {
  world.peers[0].state_id = 1;
  life().agent.look_at_peers(life().gateway.now());
  open(kDefaultBearer);
  life().agent.dialogs().set_timer(*life().agent.dialogs().find(session_id), session::Timer::kLease,
                                   life().gateway.now() + 100s);
  world.peers[0].state_id = 2;
  life().agent.look_at_peers(life().gateway.now());
  const SentCcr question = next_ccr();
  EXPECT_EQ(question.summary(), "U1");
  EXPECT_THAT(reports_in(question.message), testing::IsEmpty());
  life().answer(question, "", 5002);
  const SentCcr initial = next_ccr();
  EXPECT_EQ(initial.summary(), "I0");
  EXPECT_NE(initial.session(), session_id);
  life().answer(initial, kDefaultBearer);
  EXPECT_EQ(up(1), "pass");
  life().wait(100s);
  EXPECT_EQ(next_ccr().summary(), "T1 c8");
}

TEST_F(GxSession, APcrfThatForgetsAtOnceCannotKeepItGoingInCircles) {
  const std::string plan = kDefaultBearer + install(definition("bare", ""));
  open(plan);
  life().answer(next_ccr(), "", 5002);
  life().answer(next_ccr(), plan);
  life().answer(next_ccr(), "", 5002);
  life().wait(59s);
  EXPECT_TRUE(is_quiet());
  EXPECT_EQ(up(1), "pass");
  life().wait(1s);
  life().answer(next_ccr(), "", 5002);
  EXPECT_EQ(next_ccr().summary(), "I0");
}

TEST_F(GxSession, AForgottenOneStandsWhileNoNewOneCanBeStored) {
  open(kDefaultBearer + install(definition("bare", "")));
  const SentCcr report = next_ccr();
  life().agent.sessions().set_trouble("full");
  life().answer(report, "", 5002);
  EXPECT_EQ(up(1), "pass");
  life().wait(60s);
  life().answer(next_ccr(), "", 5002);
  EXPECT_EQ(next_ccr().summary(), "I0");
}

TEST_F(GxSession, UsageRecordsCauseNoCcr) {
  world.settings.usage_in_ccr = true;
  open(install(udp_rule("r", 1, gx(1007, u32(1)))));
  life().wait(6min);
  EXPECT_TRUE(is_quiet());
  EXPECT_THAT(world.folder.read("usage"), testing::HasSubstr("interim"));
}

TEST_F(GxSession, TriggersHaveGxsValues) {
  open(kDefaultBearer + install(udp_rule("r", 1)) + trigger(5) + trigger(9) + trigger(10));
  life().agent.on_bearer(false);
  const SentCcr loss = next_ccr();
  EXPECT_EQ(loss.summary(), "U1 t5");
  EXPECT_THAT(reports_in(loss.message), ElementsAre("r:2"));
  life().answer(loss, trigger(6) + trigger(14));
  life().agent.on_bearer(true);
  EXPECT_TRUE(is_quiet());
}

TEST_F(GxSession, RwCannotReachItAndBadRequestsChangeNothing) {
  open(kDefaultBearer);
  const std::string shut = install(udp_rule("shut", 1, kGateShut));
  EXPECT_EQ(life().code(rar(session_id, removal("(default bearer)"))), 5002);
  EXPECT_EQ(code(shut + itu(1020, "")), 5001);
  EXPECT_EQ(code(shut + install(gx(1003, ""))), 5005);
  EXPECT_EQ(code(shut + gx(1067, avp(431, ""))), 5005);
  EXPECT_EQ(code(shut + gx(1067, gx(1066, "k") + avp(431, avp(421, u32(1))))), 5004);
  std::string keys;
  for (int key = 0; key <= 64; ++key) {
    keys += usage_grant(std::to_string(key), 1);
  }
  EXPECT_EQ(code(shut + keys), 5012);
  EXPECT_EQ(up(1), "pass");
  EXPECT_TRUE(is_quiet());
}

// The fixture is made by running this with RWGATE_NEW_FIXTURE naming its path.
TEST_F(GxSession, OpensAStoreOfFormat3) {
  if (const char* const path = std::getenv("RWGATE_NEW_FIXTURE")) {
    const std::string marked = definition("ef", gx(1058, gx(1014, "\xb8\xfc")) + kGateShut);
    open(kDefaultBearer + gx(1016, gx(1040, u32(400'000))) + usage_grant("video", 200, 1) +
         install(marked + udp_rule("video", 2, gx(1066, "video"))) + time_in(1042, 200s) +
         install(udp_rule("night", 3, kGateShut) + time_in(1043, 100s)));
    up(2);
    stop();
    std::filesystem::copy(world.folder / "state.db", path);
    return;
  }
  std::filesystem::copy(RWGATE_SOURCE_DIR "/tests/store/format3-gx.db", world.folder / "state.db");
  EXPECT_EQ(life().gateway.sessions.sessions().begin()->second.scope.qos.is_ambr, true);
  EXPECT_EQ(
      life().gateway.wire.up(frame({.source = kS, .destination = kR, .tos = 0xb8}, udp(1, 1))),
      "gate_closed");
  EXPECT_EQ(up(3), "pass");
  EXPECT_EQ(down(2), "pass");
  life().wait(100s);
  EXPECT_EQ(up(3), "gate_closed");
  const SentCcr report = next_ccr();
  EXPECT_THAT(usage_in(report), ElementsAre("video 100+100"));
  life().answer(report);
  life().wait(100s);
  EXPECT_EQ(next_ccr().summary(), "U2 t17");
}

}  // namespace
}  // namespace rwgate::test
