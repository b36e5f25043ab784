// Packing a session must change nothing that anybody can see.

#include <gmock/gmock.h>
#include <malloc.h>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

TEST(PackedSessions, ASessionComesBackWhole) {
  Border border;
  const policy::Definition call{
      .qos = qos({.peak = {{64'000}}, .committed = {{4'000}}}),
      .precedence = 7,
      .charging = {.rating_group = 3, .method = policy::MeteringMethod::kVolume},
      .binding = {kPhone, kPeer},
      .latching = policy::Latching::kLatch,
      .multicast = {{{net::Prefix::parse("232.1.0.0/16")}}}};
  border.apply({.installs = {rule("call", {}, call)},
                .qos = qos({.peak = {{1'000'000}}}),
                .subscriber = {net::Prefix::parse(kS)}});
  const policy::Session& open = *border.sessions.find("session");
  const policy::Rule before = *open.find("call");
  const auto [scope, ports, cap] = std::tuple(open.scope, open.ports, open.cap);
  const policy::Membership membership = *open.membership;

  border.sessions.pack_idle();
  const policy::Holder holder = border.sessions.holder_of(before.latches.at(0)).value();
  const policy::Session& after = *border.sessions.find("session");
  EXPECT_EQ(*holder.session, "session");
  EXPECT_EQ(holder.rule, after.find("call"));
  const auto all_of = [](const policy::Rule& it) {
    return std::tie(it.definition, it.serial, it.id, it.outputs, it.latches);
  };
  EXPECT_TRUE(all_of(*holder.rule) == all_of(before));
  EXPECT_TRUE(std::tie(after.scope, after.ports, after.cap) == std::tie(scope, ports, cap));
  EXPECT_EQ(after.membership->members, membership.members);
  EXPECT_EQ(after.membership->entries, membership.entries);
  EXPECT_EQ(after.membership->lists, 1);
}

TEST(PackedSessions, AMeterLosesNeitherAnOctetNorANanosecond) {
  Gateway gateway;
  const policy::Charging charging{.method = policy::MeteringMethod::kDurationAndVolume};
  const net::Instant start(1h + 1ns);
  ASSERT_TRUE(gateway.sessions.apply(
      "s", {.installs = {rule("all", {"permit in ip from any to any"}, {.charging = charging})}},
      start));
  for (const int round : {1, 2, 3}) {
    gateway.wire.up(udp_frame(kS, 1, kR, 2, 28 + round));
    gateway.sessions.pack_idle();
    const auto record = gateway.sessions.take_interim_usage("s", start + round * 333ns).at(0);
    EXPECT_EQ(record.duration, 333ns);
    EXPECT_EQ(record.volume.uplink.octets, round);
  }
}

TEST(PackedSessions, PackedAndOpenSessionsKeepOneOrder) {
  Gateway gateway;
  for (const char* id : {"b", "d", "a", "", "c"}) {
    gateway.apply({}, id);
  }
  gateway.sessions.release("b", {});
  std::vector<std::string> ids;
  for (const auto& [id, session] : gateway.sessions.sessions()) {
    ids.push_back(id);
  }
  EXPECT_THAT(ids, ElementsAre("", "a", "c", "d"));
  gateway.sessions.pack_idle();
  EXPECT_EQ(gateway.sessions.sessions().lower_bound("b")->first, "c");
}

TEST(PackedSessions, AnIdleCallTakesLittleOfTheHeap) {
  constexpr std::size_t kCalls = 1000;
  Gateway gateway;
  const std::size_t before = mallinfo2().uordblks;
  for (std::size_t index = 0; index < kCalls; ++index) {
    const std::string near = "192.0.2.10 " + std::to_string(4000 + index);
    gateway.install(rule("call", {"permit in 17 from " + near + " to 198.51.100.7 5000",
                                  "permit out 17 from 198.51.100.7 5000 to " + near}),
                    std::to_string(index));
  }
  if (mallinfo2().uordblks == before) {
    GTEST_SKIP() << "a sanitizer has replaced the allocator";
  }
  EXPECT_LT(mallinfo2().uordblks - before, 300 * kCalls);
}

}  // namespace
}  // namespace rwgate::test
