#include <gmock/gmock.h>

#include <atomic>
#include <thread>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using policy::Latching;
using testing::ElementsAre;
using testing::IsEmpty;

const End kBehindNat = end_of("192.0.2.77", 61000);
const End kStranger = end_of("192.0.2.200", 666);

class Latch : public testing::Test {
 protected:
  void begin(const std::string& sender = "192.0.2.10 4000") {
    outputs = border.bind({.binding = {kPhone, kPeer}, .latching = Latching::kLatch},
                          {"permit both 17 from " + sender + " to 198.51.100.7 5000"});
  }

  std::string send_from(const End& source) {
    return border.wire.up(udp_between(source, outputs[1]));
  }

  bool downlink_goes_to(const End& end) {
    return border.wire.burst(kDown, {udp_between(kPeer, outputs[0])}) ==
           std::vector<Octets>{udp_between(outputs[1], end)};
  }

  std::vector<End> news() {
    std::vector<End> sources;
    for (const nat::Latched& latched : border.shared.latches.take()) {
      EXPECT_EQ(latched.near_public, outputs[0]);
      sources.push_back(latched.source);
    }
    return sources;
  }

  Border border;
  std::vector<End> outputs;
};

TEST_F(Latch, AWorkerWhoseClockIsBehindCannotReopenAProbation) {
  begin();
  EXPECT_EQ(send_from(kBehindNat), "pass");
  Wire behind(border.table, border.shared);
  border.wire.now += nat::Latch::kProbation;
  EXPECT_TRUE(downlink_goes_to(kBehindNat));
  EXPECT_EQ(behind.up(udp_between(kPhone, outputs[1])), "not_latched");
  EXPECT_THAT(news(), ElementsAre(kBehindNat));
}

TEST_F(Latch, ASettledLatchStillMovesForARelatch) {
  begin();
  for (const End& source : {kBehindNat, kStranger, kPhone}) {
    EXPECT_EQ(send_from(source), "pass");
    border.wire.now += nat::Latch::kProbation;
    EXPECT_EQ(send_from(source), "pass");
    EXPECT_TRUE(downlink_goes_to(source));
    EXPECT_EQ(send_from(end_of("192.0.2.77", 61002)), "not_latched");
    border.bind({.latching = Latching::kRelatch});
  }
  EXPECT_THAT(news(), ElementsAre(kBehindNat, kStranger, kPhone));
}

TEST_F(Latch, TheFirstPacketIsForwardedAndASecondSourceIsDroppedAndCounted) {
  begin();
  EXPECT_TRUE(downlink_goes_to(kPhone));
  EXPECT_THAT(border.wire.burst(kUp, {udp_between(kBehindNat, outputs[1])}),
              ElementsAre(udp_between(outputs[0], kPeer)));
  EXPECT_EQ(send_from(kStranger), "not_latched");
  EXPECT_EQ(send_from(end_of("192.0.2.77", 61002)), "not_latched");
  EXPECT_EQ(send_from(kBehindNat), "pass");
  EXPECT_TRUE(downlink_goes_to(kBehindNat));
  EXPECT_EQ(border.counters("call", kUp).latch_drops, 2);
  EXPECT_THAT(news(), ElementsAre(kBehindNat));
}

TEST_F(Latch, OnlyARelatchMovesItAndOnlyOnce) {
  begin();
  send_from(kBehindNat);
  border.wire.now += 4s;
  begin();
  border.bind({.precedence = 5});
  EXPECT_EQ(send_from(kStranger), "not_latched");

  const End moved = end_of("192.0.2.77", 62000);
  border.bind({.latching = Latching::kRelatch});
  EXPECT_EQ(send_from(kBehindNat), "pass");
  EXPECT_EQ(send_from(moved), "pass");
  border.bind({.precedence = 6});
  EXPECT_EQ(send_from(kBehindNat), "not_latched");
  EXPECT_TRUE(downlink_goes_to(moved));
  EXPECT_THAT(news(), ElementsAre(kBehindNat, moved));
}

TEST_F(Latch, ARelatchBeforeAnyPacketLatchesOnce) {
  begin();
  border.bind({.latching = Latching::kRelatch});
  EXPECT_EQ(send_from(kBehindNat), "pass");
  EXPECT_EQ(send_from(kStranger), "not_latched");
}

TEST_F(Latch, TheSignalledSourceDisplacesAStrangerForThreeSeconds) {
  for (const auto& [delay, winner] : {std::pair{2999ms, kPhone}, {3000ms, kStranger}}) {
    begin();
    EXPECT_EQ(send_from(kStranger), "pass");
    border.wire.now += delay;
    send_from(kPhone);
    send_from(kStranger);
    EXPECT_TRUE(downlink_goes_to(winner)) << winner;
    border.sessions.release("session", border.now());
  }
}

TEST_F(Latch, NeitherAClosedGateNorASourceOutsideTheFilterLatches) {
  begin("192.0.2.64/26");
  border.bind({.status = policy::FlowStatus::kDisabled});
  EXPECT_EQ(send_from(end_of("192.0.2.65", 1)), "gate_closed");
  border.bind({.status = policy::FlowStatus::kEnabled});
  for (std::uint16_t port = 20000; port < 30000; ++port) {
    ASSERT_EQ(border.wire.up(udp_between(kStranger, {outputs[1].address, port})), "no_rule");
  }
  EXPECT_THAT(news(), IsEmpty());
  EXPECT_EQ(send_from(kBehindNat), "pass");
  EXPECT_TRUE(downlink_goes_to(kBehindNat));
}

TEST_F(Latch, EachBindingOfARuleLatchesByItself) {
  const auto all = border.bind({.binding = {kPhone, kPeer, end_of(kS, 4001), end_of(kR, 5001)},
                                .latching = Latching::kLatch});
  const End rtcp = end_of("192.0.2.77", 1234);
  EXPECT_EQ(border.wire.up(udp_between(kBehindNat, all[1])), "pass");
  EXPECT_EQ(border.wire.up(udp_between(rtcp, all[3])), "pass");
  EXPECT_EQ(border.wire.up(udp_between(rtcp, all[1])), "not_latched");
  EXPECT_THAT(border.wire.burst(kDown, {udp_between(end_of(kR, 5001), all[2])}),
              ElementsAre(udp_between(all[3], rtcp)));
}

TEST_F(Latch, ASourceOfTheOtherIpVersionIsForgotten) {
  border.bind({.binding = {kPhone}, .latching = Latching::kLatch});
  EXPECT_EQ(border.wire.up(udp_between(end_of(kS, 1), kPeer)), "pass");
  outputs = border.bind({.binding = {kPhone6, kPeer}});
  EXPECT_THAT(border.wire.burst(kDown, {udp_between(kPeer, outputs[0])}),
              ElementsAre(essence(udp_between(outputs[1], kPhone6))));
}

TEST_F(Latch, ADownlinkFilterForAnotherPortOfThePhoneOpensNothing) {
  for (const auto& binding : {std::vector{kPhone}, std::vector{kPhone, kPeer}}) {
    outputs = border.bind({.binding = binding, .latching = Latching::kLatch},
                          {"permit out udp from any to 192.0.2.10 4001"});
    EXPECT_EQ(border.wire.down(udp_between(kPeer, outputs[0])), "no_rule");
  }
}

TEST_F(Latch, OnlyAHostsAddressLatches) {
  begin();
  for (const End& source : {end_of("255.255.255.255", 1), end_of("224.0.0.1", 1),
                            end_of("127.0.0.1", 1), end_of("0.0.0.0", 0), end_of(kS, 0)}) {
    EXPECT_EQ(send_from(source), "not_latched") << source;
  }
  EXPECT_TRUE(downlink_goes_to(kPhone));
}

TEST(LatchRace, OfTwoWorkersExactlyOneWins) {
  constexpr std::size_t kCalls = 500;
  GatewaySettings settings = with_pools();
  settings.workers = 2;
  Border border(settings);
  std::array<std::vector<Octets>, 2> frames;
  for (std::size_t call = 0; call < kCalls; ++call) {
    const End target = border.bind({.binding = {kPhone, kPeer}, .latching = Latching::kLatch}, {},
                                   std::to_string(call))[1];
    frames[0].push_back(udp_between(kBehindNat, target));
    frames[1].push_back(udp_between(kStranger, target));
  }
  std::array<std::atomic<int>, kCalls> ready{};
  std::array<std::atomic<int>, kCalls> winners{};
  const auto work = [&](std::size_t worker) {
    Wire wire(border.table, border.shared);
    for (std::size_t call = 0; call < kCalls; ++call) {
      for (++ready[call]; ready[call] < 2;) {
        std::this_thread::yield();
      }
      winners[call] += wire.passes(kUp, frames[worker][call]) ? 1 : 0;
    }
  };
  std::thread other(work, 1);
  work(0);
  other.join();
  EXPECT_EQ(std::count(winners.begin(), winners.end(), 1), kCalls);
  EXPECT_EQ(border.shared.latches.take().size(), kCalls);
}

}  // namespace
}  // namespace rwgate::test
