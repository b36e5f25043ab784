#include <gmock/gmock.h>

#include <atomic>
#include <thread>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using policy::Charging;
using policy::MeteringMethod;
using policy::UsageRecord;
using testing::ElementsAre;

policy::NamedDefinition metered(std::uint16_t port, Charging charging) {
  charging.method = MeteringMethod::kDurationAndVolume;
  return rule(std::to_string(port), {"permit both 17 from any to any " + std::to_string(port)},
              {.charging = charging});
}

TEST(Meters, TheReportingLevelDecidesWhichRulesShareARecord) {
  constexpr auto kByGroup = policy::ReportingLevel::kRatingGroup;
  Gateway gateway;
  gateway.apply(
      {.installs = {metered(1, {.rating_group = 7, .service_identifier = 1, .level = kByGroup}),
                    metered(2, {.rating_group = 7, .service_identifier = 2, .level = kByGroup}),
                    metered(3, {.rating_group = 7, .service_identifier = 3}), metered(4, {}),
                    metered(5, {}), rule("unmetered", {"permit in ip from any to any"})}});
  for (std::uint16_t port = 1; port <= 6; ++port) {
    gateway.wire.up(udp_frame(kS, 9, kR, port, 28 + 10 * port));
  }
  EXPECT_TRUE(gateway.apply({.removals = {"1"}})["session"].usage.empty()) << "its meter goes on";
  std::map<std::set<std::string>, std::uint64_t> volumes;
  for (const UsageRecord& record : gateway.sessions.release("session", gateway.now()).usage) {
    volumes[record.rules] = record.volume.uplink.octets;
  }
  EXPECT_EQ(volumes, (decltype(volumes){{{"1", "2"}, 30}, {{"3"}, 30}, {{"4"}, 40}, {{"5"}, 50}}));
}

TEST(Meters, DurationRunsWhileAGateIsOpen) {
  Gateway gateway;
  gateway.install(metered(1, {.af_identifier = "icid", .flows = {{1, {2, 3}}}}));
  for (const auto status : {policy::FlowStatus::kDisabled, policy::FlowStatus::kEnabledUplink}) {
    gateway.wire.now += 10s;
    gateway.install(rule("1", {}, {.status = status}));
  }
  gateway.wire.now += 3s;
  const UsageRecord interim = gateway.sessions.take_interim_usage("session", gateway.now()).at(0);
  EXPECT_EQ(interim.duration, 13s);
  EXPECT_EQ(interim.end - interim.start, 23s);
  EXPECT_EQ(interim.key.af_identifier, "icid");
  EXPECT_THAT(interim.flows, ElementsAre(policy::MediaFlows{1, {2, 3}}));
  const UsageRecord last = gateway.sessions.release("session", gateway.now() + 1s).usage.at(0);
  EXPECT_EQ(last.start, interim.end);
  EXPECT_EQ(last.duration, 1s);
}

TEST(Meters, UnderTrafficNoOctetIsLostOrCountedTwice) {
  Gateway gateway;
  gateway.install(metered(1, {}));
  std::uint64_t recorded = 0;
  const auto add = [&](const std::vector<UsageRecord>& records) {
    for (const UsageRecord& record : records) {
      recorded += record.volume.uplink.octets;
    }
  };
  std::atomic<std::uint64_t> passed = 0;
  std::jthread worker([&](const std::stop_token& stop) {
    const dataplane::Grace::Reader reader(gateway.table.grace(), 0);
    for (Octets frame = udp_frame(kS, 9, kR, 1, 128); !stop.stop_requested(); reader.report()) {
      passed += gateway.wire.passes(kUp, frame) ? 100 : 0;
    }
  });
  for (std::uint32_t round = 0; round < 300 || passed < 100'000; ++round) {
    policy::Decision decision{.installs = {metered(1, {.rating_group = round / 2 % 3})}};
    if (round % 5 == 0) {
      decision.removals = {"1"};
    }
    for (const auto& [id, effects] : gateway.apply(decision)) {
      add(effects.usage);
    }
    if (round % 7 == 0) {
      add(gateway.sessions.take_interim_usage("session", {}));
    }
  }
  add(gateway.sessions.release("session", {}).usage);
  worker = {};
  EXPECT_EQ(recorded, passed);
}

}  // namespace
}  // namespace rwgate::test
