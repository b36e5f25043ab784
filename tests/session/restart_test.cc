#include <fmt/core.h>
#include <sqlite3.h>
#include <sys/wait.h>

#include "tests/support/life.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using session::Misfits;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::string peak(std::uint32_t rate) {
  return gx(1016, gx(516, u32(rate)));
}

const std::string kClosed = gx(511, u32(3));
const std::string kStateless = avp(277, u32(1)) + avp(25, "ticket");
const std::string kMetered = gx(1007, u32(2)) + avp(432, u32(9));
const End kOutside = end_of("192.0.2.77", 40000);
const End kAccessPort = end_of("192.0.2.1", 20000);
const End kCorePort = end_of("203.0.113.1", 20000);

// Some of everything. The fixtures in tests/store/ are what this left.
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
  ASSERT_TRUE(life.pull.attach(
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
  EXPECT_TRUE(
      life.agent.dialogs().find_by_address(16777256, *net::Address::parse("10.0.5.1"))->pull);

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

void put_fixture(World& world, int format) {
  std::filesystem::copy(fmt::format(RWGATE_SOURCE_DIR "/tests/store/format{}.db", format),
                        world.folder / "state.db");
  world.pass(160s);
}

// From here on, this process kills itself half-way through that one of SQLite's writes.
void die_at_write(int number) {
  static int left = 0;
  left = number;
  const auto write = +[](int file, const void* octets, std::size_t size, off64_t place) {
    const bool is_last = left-- == 0;
    const ssize_t written = pwrite64(file, octets, is_last ? size / 2 : size, place);
    return is_last ? raise(SIGKILL) : written;
  };
  sqlite3_vfs* const system = sqlite3_vfs_find(nullptr);
  for (const char* const name : {"pwrite", "pwrite64"}) {
    system->xSetSystemCall(system, name, reinterpret_cast<sqlite3_syscall_ptr>(write));
  }
}

TEST(Restart, BringsEverythingBack) {
  World world;
  {
    Life first(world);
    fill(first);
  }
  world.pass(100s);
  Life second(world);
  expect_whole(world, second);
}

// A new format's fixture is made by running this with RWGATE_NEW_FIXTURE naming its path.
TEST(Restart, OpensAStoreOfEveryFormat) {
  if (const char* const path = std::getenv("RWGATE_NEW_FIXTURE")) {
    World world;
    Life life(world);
    fill(life);
    life.store.synchronise();
    std::filesystem::copy(world.folder / "state.db", path);
  }
  for (int format = 1; format <= store::kFormat; ++format) {
    SCOPED_TRACE(format);
    World world;
    put_fixture(world, format);
    Life life(world);
    expect_whole(world, life);
  }
}

using MigrationFrom = testing::TestWithParam<int>;
INSTANTIATE_TEST_SUITE_P(Format, MigrationFrom, testing::Range(1, store::kFormat));

TEST_P(MigrationFrom, IsWholeOrAbsentAfterAKillAtAnyWrite) {
  std::set<int> formats_left;
  for (int writes = 0, status = 1; status != 0; ++writes) {
    SCOPED_TRACE(writes);
    ASSERT_LT(writes, 500);
    World world;
    put_fixture(world, GetParam());
    const pid_t child = fork();
    if (child == 0) {
      die_at_write(writes);
      const Life life(world);
      _exit(0);
    }
    ASSERT_EQ(waitpid(child, &status, 0), child);
    ASSERT_TRUE(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
    if (status != 0) {
      formats_left.insert(store::Store({world.folder.path()}).format());
    }
    Life life(world);
    expect_whole(world, life);
  }
  EXPECT_THAT(formats_left, ElementsAre(GetParam(), store::kFormat));
}

TEST(Migration, TakesAStoreThatIsFullAndLeavesOneThatDoesNotFitTheConfiguration) {
  World world;
  put_fixture(world, 1);
  world.store_size = std::filesystem::file_size(world.folder / "state.db");
  const auto groups = std::exchange(world.gateway.policy.catalogue.groups, {});
  EXPECT_THROW(Life{world}, store::Unusable);
  EXPECT_EQ(store::Store({world.folder.path()}).format(), 1);
  world.gateway.policy.catalogue.groups = groups;
  const Life life(world);
  EXPECT_EQ(life.store.format(), store::kFormat);
  EXPECT_EQ(life.gateway.sessions.sessions().size(), 7);
}

TEST(Restart, EndsWhatExpiredMeanwhileAndAClockSetBackLengthensNothing) {
  World world;
  EXPECT_EQ(Life(world).code(pir("s", rule_for("r", kS) + lifetime(10))), 2001);
  world.reboot(-24h);
  EXPECT_EQ(Life(world).agent.dialogs().next_due(), net::Instant(world.steady) + 15s);
  world.reboot(15s);
  Life late(world);
  EXPECT_EQ(late.up(kS, 1), "no_rule");
  EXPECT_THAT(late.answer_ccrs(), ElementsAre("s T1 c6"));
}

TEST(Restart, AStepOfTheWallClockMovesNoLifetime) {
  enum End { kKill, kStop, kKillAndReboot, kStopAndReboot, kStepWhileStopped };
  for (const std::chrono::hours step : {1h, -1h}) {
    for (const End end : {kKill, kStop, kKillAndReboot, kStopAndReboot, kStepWhileStopped}) {
      SCOPED_TRACE(fmt::format("{} h, case {}", step.count(), static_cast<int>(end)));
      World world;
      {
        Life life(world);
        life.code(pir("s", rule_for("r", kS) + lifetime(600)));
        life.wait(100s);
        world.wall += end == kStepWhileStopped ? 0h : step;
        life.wait(100s);
        if (end != kKill && end != kKillAndReboot) {
          life.persistence.close(life.now());
        }
      }
      world.wall += end == kStepWhileStopped ? step : 0h;
      end == kKillAndReboot || end == kStopAndReboot ? world.reboot(100s) : world.pass(100s);
      Life life(world);
      life.wait(304s);
      EXPECT_EQ(life.up(kS, 1), "pass");
      life.wait(1s);
      EXPECT_EQ(life.up(kS, 1), "no_rule");
    }
  }
}

TEST(Restart, ARequestThatIsSentAgainIsTheSameButForTheTBit) {
  World world;
  std::string first;
  {
    Life life(world);
    life.code(pir("s", rule_for("r", kS) + trigger(10)));
    life.wait();
    first = life.sent.at(0).message.octets();
  }
  Life life(world);
  life.wait();
  first[4] |= diameter::Header::kRetransmitted;
  EXPECT_EQ(life.sent.at(0).message.octets(), first);
}

TEST(Restart, ARepeatedPirIsStillKnownAndAnotherWithItsNumberIsApplied) {
  World world;
  {
    Life life(world);
    life.code(pir("s", rule_for("r", kS)));
    life.code(rar("s", rule_for("r", kS, kClosed)));
  }
  Life life(world);
  EXPECT_EQ(life.code(pir("s", rule_for("r", kS))), 2001);
  EXPECT_EQ(life.up(kS, 1), "gate_closed");
  EXPECT_EQ(life.code(pir("s", rule_for("r", kS, gx(511, u32(2))))), 2001);
  EXPECT_EQ(life.up(kS, 1), "pass");
}

std::string metered_rule(unsigned number, const std::string& meter) {
  return rule_for(fmt::format("a rule with a name of some length, {}", number),
                  fmt::format("10.1.{}.{}", number / 256, number % 256), meter);
}

void open_metered(Life& life, unsigned rules, const std::string& meter) {
  life.code(pir("s", ""));
  for (unsigned first = 0; first < rules; first += 100) {
    std::string installs;
    for (unsigned number = first; number < first + 100; ++number) {
      installs += metered_rule(number, meter);
    }
    ASSERT_EQ(life.code(rar("s", installs)), 2001);
  }
}

TEST(Saving, AChangeInAMeteredSessionWritesNoMoreForALargeOne) {
  for (const std::string& meter : {kMetered, gx(1007, u32(2))}) {  // One for all, and one each.
    World world;
    world.gateway.capacity.rules = 10'000;
    Life life(world);
    open_metered(life, 10'000, meter);
    life.wait(60s);
    life.store.synchronise();
    for (unsigned number = 0; number < 20; ++number) {
      ASSERT_EQ(life.code(rar("s", metered_rule(number, kClosed))), 2001);
    }
    // The head's page, the rule's, the usage's and the count's, and now and then a split.
    EXPECT_LE(std::filesystem::file_size(world.folder / "state.db-wal"), 20 * 6 * 4096);
  }
}

TEST(Saving, ALargeSessionsUsageIsKeptOnceWhateverChangedSinceTheCheckpoint) {
  const auto name = [](unsigned number) {
    return "a rule with a name of some length, " + std::to_string(number);
  };
  const std::string own_meter = gx(1007, u32(1)) + avp(432, u32(5));
  World world;
  {
    Life life(world);
    open_metered(life, 100, kMetered);
    life.code(rar("s", metered_rule(100, own_meter)));
    for (const char* const host : {"10.1.0.1", "10.1.0.2", "10.1.0.100"}) {
      life.up(host, 1);
    }
    life.wait(60s);
    life.up("10.1.0.1", 1);
    life.code(rar("s", metered_rule(101, kMetered)));
    for (const unsigned number : {1, 100, 101}) {
      life.code(rar("s", removal(name(number))));
    }
  }
  for (int run = 0; run < 2; ++run) {
    Life life(world);
    for (unsigned change = 0; change < 70; ++change) {  // In the second run they are summed up.
      life.code(rar("s", metered_rule(3, kClosed)));
    }
    EXPECT_EQ(life.agent.dialogs().find("s")->usage_parts < 70, run == 1);
  }
  Life(world).code(asr("s"));
  const std::string records = world.folder.read("usage");
  EXPECT_EQ(std::ranges::count(records, '\n'), 2);
  EXPECT_THAT(records, AllOf(HasSubstr(R"("rating_group":5,"uplink":{"packets":1,)"),
                             HasSubstr(R"("duration_ms":60000,"uplink":{"packets":3,)"),
                             HasSubstr(name(101))));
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

TEST(Restart, AMemberThatWasRemovedFromItsGroupStaysOut) {
  World world;
  {
    Life life(world);
    life.code(pir("s", kFramed + install(gx(1004, "basic"))));
    EXPECT_EQ(life.code(rar("s", removal("web"))), 2001);
  }
  world.gateway.policy.catalogue.groups["basic"] = {"web", "dns"};
  for (int run = 0; run < 2; ++run) {
    Life life(world);
    EXPECT_EQ(life.up(kS, 80), "no_rule");
    EXPECT_EQ(life.up(kS, 53), "pass");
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
  world.store_size = 210 << 10;
  const std::string ballast = avp(25, std::string(8000, 'x'));
  const auto host = [](unsigned number) { return fmt::format("10.0.0.{}", number); };
  unsigned kept = 0;
  {
    Life life(world);
    life.code(pir("first", rule_for("r", kS, kMetered)));
    while (life.code(pir(host(kept), rule_for("r", host(kept)) + ballast)) == 2001 && kept < 20) {
      ++kept;
    }
    const diameter::Message closing = rar("first", rule_for("r", kS, kClosed + peak(1)));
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

// Opens sessions until the store refuses one.
void fill_store(Life& life) {
  const std::string ballast = avp(25, std::string(3000, 'x'));
  for (int number = 0; life.code(pir(std::to_string(number), ballast)) == 2001; ++number) {
    ASSERT_LT(number, 200);
  }
}

TEST(FullStore, StillRefreshesClosesAndRemovesAndThatOutlivesAKill) {
  World world;
  world.store_size = 256 << 10;
  const std::string call = rule_for("call", "10.0.0.1") + lifetime(10);
  {
    Life life(world);
    life.code(pir("s", call + rule_for("a", "10.0.0.2") + rule_for("b", "10.0.0.3") + kFramed +
                           install(gx(1004, "basic"))));
    fill_store(life);
    for (int round = 0; round < 20; ++round) {
      life.wait(10s);
      ASSERT_EQ(life.code(rar("s", round % 2 == 0 ? call : lifetime(10))), 2001);
    }
    EXPECT_EQ(life.code(rar("s", removal("a") + gx(1002, gx(1004, "basic")))), 2001);
    EXPECT_EQ(life.code(pir("s", install(definition("b", kClosed)), 2, 1)), 2001);
    EXPECT_EQ(life.code(rar("s", install(definition("b", gx(511, u32(0)))))), 4041);
    EXPECT_EQ(life.code(rar("s", removal("call") + rule_for("c", "10.0.0.4"))), 4041);
  }
  Life life(world);
  life.wait(14s);
  EXPECT_EQ(life.up("10.0.0.1", 1), "pass");
  EXPECT_EQ(life.up("10.0.0.2", 1), "no_rule");
  EXPECT_EQ(life.up("10.0.0.3", 1), "gate_closed");
  EXPECT_EQ(life.up(kS, 80), "no_rule");
}

TEST(FullStore, WithItsReserveUsedUpARemovalAppliesAndIsNotCalledSafe) {
  World world;
  world.store_size = 256 << 10;
  Life life(world);
  life.code(pir("s", rule_for("r", kS)));
  fill_store(life);
  const std::string ballast = lifetime(100) + avp(25, std::string(8000, 'x'));
  for (int number = 0; life.code(rar(std::to_string(number), ballast)) == 2001; ++number) {
  }
  const diameter::Message answer = life.ask_all({rar("s", removal("r"))})[0];
  EXPECT_EQ(answer.result().code, 4041);
  EXPECT_THAT(std::string(answer.avps().text({281}).value()), HasSubstr("is in force"));
  EXPECT_THAT(reports_in(answer), ElementsAre("r:1"));
  EXPECT_EQ(life.up(kS, 1), "no_rule");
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
