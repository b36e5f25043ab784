#include <fmt/core.h>

#include "os/log.h"
#include "session/persistence.h"
#include "tests/support/agent_fixture.h"
#include "tests/support/border.h"
#include "tests/support/folder.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using session::Misfits;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using WallTime = std::chrono::system_clock::time_point;

struct World {
  World() {
    gateway.policy.catalogue = {
        {{"web", rule("", {"permit both ip from assigned to any 80"}).definition},
         {"dns", rule("", {"permit both ip from assigned to any 53"}).definition}},
        {{"basic", {"web"}}}};
    gateway.policy.admission.access_port.uplink = {{1000}};
  }

  Folder folder;
  GatewaySettings gateway = with_pools({20000, 20001});
  std::uint64_t store_size = 1 << 30;
  std::string boot = "first";
  WallTime wall{1'800'000'000s};
};

// One run of the daemon. To destroy it is to kill it.
struct Life final : diameter::Peers {
  explicit Life(World& given, Misfits misfits = Misfits::kRefuseToStart)
      : gateway(given.gateway),
        world(given),
        store(
            {.folder = world.folder.path(), .largest_size = world.store_size, .boot = world.boot}),
        epoch_start(session::begin_epoch(store, now())),
        records(world.folder / "usage", world.folder / "napt"),
        agent({.self = {kSelf.host, kSelf.realm, epoch_start.epoch.state_id}, .checkpoint = 1min},
              gateway.sessions, *this, records),
        persistence(&store, epoch_start, agent, records) {
    log::set_level(log::Level::kError);
    persistence.restore(misfits, now());
  }

  [[nodiscard]] session::format::Moment now() const { return {gateway.now(), world.wall}; }

  std::vector<diameter::Message> ask_all(const std::vector<diameter::Message>& requests) {
    std::vector<diameter::Event> events;
    events.reserve(requests.size());
    for (const diameter::Message& request : requests) {
      events.emplace_back(diameter::RequestArrived{request, 0, {}, gateway.now()});
    }
    std::vector<diameter::Message> answers;
    for (const auto& answer : persistence.serve(events, now())) {
      answers.push_back(answer.value());
    }
    return answers;
  }
  std::uint32_t code(const diameter::Message& request) {
    return ask_all({request})[0].result().code;
  }

  void wait(std::chrono::seconds time = {}) {
    gateway.wire.now += time;
    world.wall += time;
    for (const nat::Latched& latched : gateway.shared.latches.take()) {
      agent.sessions().on_latched(latched.latch);
    }
    agent.run_timers(gateway.now());
    persistence.save(now());
    agent.send_requests(gateway.now());
  }

  std::vector<std::string> answer_ccrs(const std::string& avps = "", std::uint32_t result = 2001) {
    std::vector<std::string> summaries;
    for (wait(); !sent.empty(); wait(), sent.pop_front()) {
      summaries.push_back(sent.front().session() + ' ' + sent.front().summary());
      const std::string head =
          avp(264, "pdpe.example.net") + avp(296, "example.net") + avp(268, u32(result));
      const std::array<diameter::Event, 1> cca{
          diameter::AnswerArrived{sent.front().token, message(272, head + avps, 0x40)}};
      persistence.serve(cca, now());
    }
    return summaries;
  }

  std::string up(const std::string& source, std::uint16_t port) {
    return gateway.wire.up(udp_frame(source, 4000, kR, port));
  }

  [[nodiscard]] std::vector<diameter::PeerStatus> status() const override { return {kPdpe}; }
  void send(const diameter::Message& request, std::size_t peer, std::uint64_t token,
            std::chrono::milliseconds /*timeout*/) override {
    sent.push_back({request, peer, token});
  }

  Gateway gateway;
  World& world;
  store::Store store;
  session::EpochStart epoch_start;
  session::Records records;
  session::Agent agent;
  rw::Application rw{agent};
  session::Persistence persistence;
  std::deque<SentCcr> sent;
};

std::string rule_for(const std::string& name, const std::string& host,
                     const std::string& more = "") {
  return install(definition(name, flow("permit both 17 from " + host + " to any") + more));
}

std::string peak(std::uint32_t rate) {
  return gx(1016, gx(516, u32(rate)));
}

const std::string kClosed = gx(511, u32(3));
const std::string kStateless = avp(277, u32(1)) + avp(25, "ticket");
const std::string kMetered = gx(1007, u32(2)) + avp(432, u32(9));
const End kOutside = end_of("192.0.2.77", 40000);
const End kAccessPort = end_of("192.0.2.1", 20000);
const End kCorePort = end_of("203.0.113.1", 20000);

// Some of everything. tests/store/format1.db is what this left.
void fill(Life& life) {
  const std::string acl = itu(1020, flow("permit out ip from any to 239.1.0.0/16"));
  const std::string relay = binding({kPhone, kPeer}) + etsi(457, u32(0));
  for (const diameter::Message& request :
       {pir("z older", rule_for("closed", "10.0.0.1", kClosed)),
        pir("a newer", rule_for("open", "10.0.0.0/24") + acl),
        pir("any", kStateless + rule_for("booked", "10.0.1.1", peak(600)), 1, 4),
        pir("soft", rule_for("metered", "10.0.2.1", kMetered) + lifetime(600) + trigger(5)),
        pir("call", install(definition("relay", relay + itu(1002, u32(2))))),
        pir("home", avp(8, u32(0x0a000301)) + install(gx(1004, "basic") + etsi(302, "line"))),
        pir("brief", rule_for("r", "10.0.4.1") + lifetime(1)), rar("soft", "")}) {
    ASSERT_EQ(life.code(request), 2001);
  }
  ASSERT_TRUE(life.rw.pull().attach(
      {.subscriber = {net::Prefix::parse("10.0.5.1")}}, [](const session::Outcome&) {},
      life.gateway.now()));
  ASSERT_EQ(life.answer_ccrs().size(), 2);
  ASSERT_EQ(life.gateway.wire.up(udp_between(kOutside, kAccessPort)), "pass");
  ASSERT_EQ(life.up("10.0.2.1", 1), "pass");
  life.wait(60s);
  ASSERT_EQ(life.code(rar("soft", "")), 2001);
  life.wait();
}

void expect_whole(World& world, Life& life) {
  EXPECT_EQ(life.epoch_start.epoch.state_id, 1'800'000'000);
  EXPECT_EQ(life.gateway.sessions.sessions().size(), 7);
  EXPECT_EQ(life.up("10.0.0.1", 1), "gate_closed");
  EXPECT_EQ(life.up("10.0.0.2", 1), "pass");
  EXPECT_EQ(life.up("10.0.3.1", 80), "pass");
  EXPECT_EQ(life.up("10.0.4.1", 1), "no_rule");
  EXPECT_EQ(life.gateway.sessions.find("a newer")->membership->entries.size(), 1);
  EXPECT_EQ(life.gateway.sessions.find("home")->find("web")->definition.access.logical, "line");
  EXPECT_TRUE(life.agent.dialogs().find_by_address(*net::Address::parse("10.0.5.1"))->pull);

  EXPECT_EQ(life.gateway.wire.up(udp_between(kPhone, kAccessPort)), "not_latched");
  EXPECT_EQ(life.gateway.wire.down(udp_between(kPeer, kCorePort)), "no_connection");
  EXPECT_THAT(life.gateway.wire.burst(kUp, {udp_between(kOutside, kAccessPort)}),
              ElementsAre(udp_between(kCorePort, kPeer)));
  EXPECT_EQ(life.code(pir("new", install(definition("no port", binding({kPhone}))))), 4041);
  EXPECT_EQ(life.code(pir("new", rule_for("no bandwidth", "10.9.0.1", peak(401)))), 4041);
  EXPECT_EQ(life.code(pir("other", kStateless, 2, 3)), 5004);

  life.wait();
  ASSERT_EQ(life.sent.size(), 2);
  EXPECT_TRUE(life.sent[0].message.header().has(diameter::Header::kRetransmitted));
  EXPECT_THAT(life.answer_ccrs(), ElementsAre("brief T1 c6", "soft U2"));

  EXPECT_EQ(life.up("10.0.2.1", 1), "pass");
  EXPECT_EQ(life.code(rar("soft", removal("metered"))), 2001);
  EXPECT_THAT(world.folder.read("usage"),
              HasSubstr(R"("duration_ms":60000,"uplink":{"packets":2,"volume":144})"));
  life.wait(444s);
  EXPECT_THAT(life.answer_ccrs(), IsEmpty());
  life.wait(1s);
  EXPECT_THAT(life.answer_ccrs(), ElementsAre("soft T3 c6"));
}

TEST(Restart, BringsEverythingBack) {
  World world;
  {
    Life first(world);
    fill(first);
  }
  world.wall += 100s;
  Life second(world);
  expect_whole(world, second);
}

TEST(Restart, OpensAStoreOfFormatOne) {
  World world;
  std::filesystem::copy(RWGATE_SOURCE_DIR "/tests/store/format1.db", world.folder / "state.db");
  world.wall += 160s;
  Life life(world);
  expect_whole(world, life);
}

TEST(Restart, EndsWhatExpiredMeanwhileAndAClockSetBackLengthensNothing) {
  World world;
  EXPECT_EQ(Life(world).code(pir("s", rule_for("r", kS) + lifetime(10))), 2001);
  world.wall -= 24h;
  EXPECT_EQ(Life(world).agent.dialogs().next_due(), Gateway().now() + 15s);
  world.wall += 24h + 15s;
  Life late(world);
  EXPECT_EQ(late.up(kS, 1), "no_rule");
  EXPECT_THAT(late.answer_ccrs(), ElementsAre("s T1 c6"));
}

TEST(Restart, NeverGivesAnIdTwice) {
  World world;
  std::set<std::string> ids;
  std::set<std::uint64_t> charging_ids;
  for (int run = 0; run < 3; ++run) {
    Life life(world);
    life.code(pir("any", kStateless + rule_for("r", kS)));
    const session::Dialog& dialog = *life.agent.dialogs().first_from("");
    EXPECT_TRUE(ids.insert(dialog.id).second);
    EXPECT_TRUE(charging_ids.insert(dialog.charging_id).second);
    EXPECT_EQ(life.code(pir("any", kStateless, 3, 1)), 2001);
  }
}

TEST(Restart, TheStateIdRisesOnlyWhenSomethingMayBeLost) {
  World world;
  std::uint32_t id = 0;
  {
    Life life(world);
    id = life.epoch_start.epoch.state_id;
    life.code(pir("s", rule_for("r", kS)));
    life.persistence.close(life.now());
  }
  world.boot = "after a clean stop";
  EXPECT_EQ(Life(world).epoch_start.epoch.state_id, id);
  world.boot = "after a power cut";
  {
    Life life(world);
    EXPECT_EQ(life.epoch_start.epoch.state_id, id + 1);
    EXPECT_EQ(life.up(kS, 1), "pass");
    EXPECT_THAT(life.answer_ccrs(), ElementsAre("s U1 t10"));
  }
  store::Store::set_aside(world.folder.path());
  EXPECT_EQ(Life(world).epoch_start.epoch.state_id, id + 2);
}

TEST(Restart, APdpeThatRestartedIsAskedOfEachStatefulSessionEvenAcrossOurOwnRestart) {
  World world;
  const auto state_id = [](std::uint32_t id) { return avp(278, u32(id)); };
  {
    Life life(world);
    life.code(pir("old", state_id(5) + rule_for("r", kS)));
    life.code(pir("any", state_id(5) + kStateless + rule_for("r", "10.0.0.1")));
    life.code(rar("old", state_id(4) + lifetime(0xffff'ffff)));
    EXPECT_THAT(life.answer_ccrs(), IsEmpty());
    life.code(pir("new", state_id(6) + rule_for("r", "10.0.0.2")));
  }
  Life life(world);
  EXPECT_EQ(life.up(kS, 1), "pass");
  EXPECT_THAT(life.answer_ccrs("", 5002), ElementsAre("old U1 t10"));
  EXPECT_EQ(life.up(kS, 1), "no_rule");
  EXPECT_EQ(life.gateway.sessions.sessions().size(), 2);
}

TEST(Restart, FollowsAnEditedCatalogue) {
  World world;
  EXPECT_EQ(Life(world).code(pir("s", kFramed + install(gx(1004, "basic")))), 2001);
  world.gateway.policy.catalogue.groups["basic"] = {"dns"};
  for (int run = 0; run < 2; ++run) {
    Life life(world);
    EXPECT_EQ(life.up(kS, 53), "pass");
    EXPECT_EQ(life.up(kS, 80), "no_rule");
  }
}

TEST(Restart, RefusesMisfitsUnlessToldToReleaseThem) {
  World world;
  {
    Life life(world);
    life.code(pir("bound", install(definition("r", binding({kPhone})))));
    life.code(pir("plain", rule_for("r", "10.0.0.1")));
  }
  world.gateway.policy.napt.core.ports = {30000, 30001};
  EXPECT_THAT(
      [&] { Life refused(world); },
      testing::ThrowsMessage<store::Unusable>(AllOf(
          HasSubstr("'bound'"), HasSubstr("203.0.113.1:20000"), HasSubstr("--release-misfits"))));
  EXPECT_EQ(Life(world, Misfits::kRelease).up("10.0.0.1", 1), "pass");
  EXPECT_THAT(Life(world).answer_ccrs(), ElementsAre("bound T1 c4"));
  EXPECT_THAT(world.folder.read("napt"), HasSubstr("release"));
}

TEST(FullStore, UndoesWhatItCannotKeepAndGoesOnEnforcing) {
  World world;
  world.store_size = 196 << 10;
  const std::string ballast = avp(25, std::string(8000, 'x'));
  const auto host = [](unsigned number) { return fmt::format("10.0.0.{}", number); };
  unsigned kept = 0;
  {
    Life life(world);
    life.code(pir("first", rule_for("r", kS, kMetered)));
    while (life.code(pir(host(kept), rule_for("r", host(kept)) + ballast)) == 2001 && kept < 20) {
      ++kept;
    }
    const diameter::Message closing = rar("first", rule_for("r", kS, kClosed));
    for (const diameter::Message& answer :
         life.ask_all({closing, pir("bound", install(definition("r", binding({kPhone}))) + ballast),
                       pir("large", rule_for("r", "10.1.0.1") + ballast)})) {
      EXPECT_EQ(answer.result().code, 4041);
      EXPECT_THAT(std::string(answer.avps().text({281}).value()), HasSubstr("full"));
    }
    EXPECT_EQ(life.up(kS, 1), "pass");
    EXPECT_EQ(life.up("10.1.0.1", 1), "no_rule");
    EXPECT_EQ(life.gateway.sessions.ports().pairs_in_use(), 0);
    EXPECT_EQ(world.folder.read("napt"), "");
    life.wait(2s);
    EXPECT_EQ(life.code(closing), 4041);

    for (unsigned number = 1; number <= kept; ++number) {
      EXPECT_EQ(life.code(asr(host(number))), 2001);
    }
    life.wait(2s);
    EXPECT_EQ(life.code(closing), 2001);
  }
  Life life(world);
  EXPECT_EQ(life.gateway.sessions.sessions().size(), 2);
  EXPECT_EQ(life.up(kS, 1), "gate_closed");
}

TEST(Overload, ARequestThatWaitedTooLongIsRefusedUnread) {
  World world;
  Life life(world);
  const diameter::Message request = pir("s", rule_for("r", kS));
  const std::array<diameter::Event, 1> stale{
      diameter::RequestArrived{request, 0, {}, life.gateway.now() - 4s}};
  EXPECT_EQ(life.persistence.serve(stale, life.now())[0]->result().code, 3004);
  EXPECT_EQ(life.up(kS, 1), "no_rule");
  EXPECT_EQ(life.code(request), 2001);
}

}  // namespace
}  // namespace rwgate::test
