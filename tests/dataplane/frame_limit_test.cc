// What does not fit its port is dropped, and no rule counts it.

#include <gmock/gmock.h>

#include <random>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using dataplane::FrameLimit;
using Tags = FrameLimit::Tags;

const std::string kEverything = "permit both ip from any to any";

Octets with_tags(Octets plain, const std::vector<unsigned>& types) {
  Octets tags;
  for (const unsigned type : types) {
    tags = join({tags, be16(type), be16(7)});
  }
  plain.insert(plain.begin() + 12, tags.begin(), tags.end());
  return plain;
}

Octets sized(std::size_t size, const std::vector<unsigned>& types = {}) {
  return with_tags(udp_frame(kS, 4000, kR, 5000, size), types);
}

TEST(FrameLimit, EachKindOfPortAllowsForItsOwnTags) {
  struct Case {
    Tags tags;
    std::vector<unsigned> types;
    std::size_t longest_packet;
  };
  for (const auto& [tags, types, longest] :
       std::vector<Case>{{Tags::kTwo, {}, 1500},
                         {Tags::kTwo, {0x88a8, 0x8100}, 1500},
                         {Tags::kTwo, {0x88a8, 0x8100, 0x8100}, 1496},
                         {Tags::kOne, {0x88a8}, 1500},
                         {Tags::kOne, {0x88a8, 0x8100}, 1496},
                         {Tags::kOneCustomerTag, {0x8100}, 1500},
                         {Tags::kOneCustomerTag, {0x8100, 0x8100}, 1496},
                         {Tags::kOneCustomerTag, {0x88a8, 0x8100}, 1492}}) {
    Gateway gateway;
    gateway.shared.egress.uplink.set(0, {1500, tags});
    gateway.install(rule("a", {kEverything}));
    EXPECT_EQ(gateway.wire.up(sized(longest, types)), "pass") << longest;
    EXPECT_EQ(gateway.wire.up(sized(longest + 1, types)), "transmit_failed") << longest;
    EXPECT_EQ(gateway.counters("a", kUp).octets, longest);
  }
}

TEST(FrameLimit, CountersAreThoseOfTheFramesThatLeftWithAnyNumberOfWorkers) {
  std::mt19937 random(1);
  for (const unsigned workers : {1, 2}) {
    Border gateway([&] {
      GatewaySettings settings = with_pools();
      settings.workers = workers;
      return settings;
    }());
    gateway.shared.egress.uplink.set(0, {1000, Tags::kTwo});
    gateway.bind({.binding = {kPhone}});
    gateway.install(rule("plain", {"permit in 17 from any 1 to any"}));
    std::vector<Octets> burst;
    std::uint64_t fitting = 0;
    for (std::size_t count = 0; count < dataplane::kMaxBurst; ++count) {
      const std::size_t size = 900 + random() % 200;
      burst.push_back(udp_frame(kS, count % 2 == 0 ? 1 : kPhone.port, kR, 5000, size));
      fitting += size <= 1000 ? size : 0;
    }
    std::uint64_t left = 0;
    for (const Octets& frame : gateway.wire.burst(kUp, burst)) {
      left += frame.size() - kEthernetSize;
    }
    EXPECT_EQ(left, fitting);
    EXPECT_EQ(gateway.counters("call", kUp).octets + gateway.counters("plain", kUp).octets, left);
  }
}

TEST(FrameLimit, HoldsForThePortAndTheTagsOfTheRulesLine) {
  GatewaySettings settings;
  settings.pipeline.access_ports = 2;
  settings.pipeline.lines = {{1, {100, 1}}};
  settings.policy.lines = {{{"a", dataplane::Lines(settings.pipeline.lines).at({1, {100, 1}})}}};
  Gateway gateway(settings);
  gateway.shared.egress.downlink.set(0, {9000, Tags::kTwo});
  gateway.shared.egress.downlink.set(1, {1500, Tags::kOneCustomerTag});
  gateway.install(rule("line", {"permit out 17 from any to any 1"}, {.access = {"a"}}));
  gateway.install(rule("first", {"permit out 17 from any to any 2"}));
  EXPECT_EQ(gateway.wire.down(udp_frame(kR, 1, kS, 1, 1492)), "pass");
  EXPECT_EQ(gateway.wire.down(udp_frame(kR, 1, kS, 1, 1493)), "transmit_failed");
  EXPECT_EQ(gateway.counters("line", kDown).packets, 1);
  EXPECT_EQ(gateway.wire.down(udp_frame(kR, 1, kS, 2, 9000)), "pass");
}

TEST(FrameLimit, APacketIsMeasuredInTheIpVersionInWhichItLeaves) {
  Border gateway;
  gateway.shared.egress.uplink.set(0, {1400, Tags::kTwo});
  const End gate = gateway.bind({.binding = {kPhone6, kPeer}}).at(1);
  constexpr std::size_t kFitting = 1400 - 28;
  EXPECT_EQ(gateway.wire.up(udp_between(kPhone6, gate, Octets(kFitting))), "pass");
  EXPECT_EQ(gateway.wire.up(udp_between(kPhone6, gate, Octets(kFitting + 1))), "transmit_failed");
  EXPECT_EQ(gateway.counters("call", kUp).packets, 1);
}

TEST(FrameLimit, HoldsForLinkControlToo) {
  Gateway gateway;
  gateway.shared.egress.uplink.set(0, {1500, Tags::kTwo});
  EXPECT_EQ(gateway.wire.up(frame(0x88cc, join({{2, 7}, Octets(1498)}))), "pass");
  EXPECT_EQ(gateway.wire.up(frame(0x88cc, join({{2, 7}, Octets(1499)}))), "transmit_failed");
}

}  // namespace
}  // namespace rwgate::test
