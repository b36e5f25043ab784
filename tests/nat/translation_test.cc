#include <gmock/gmock.h>

#include <algorithm>
#include <random>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

bool is_ipv4(const End& end) {
  return end.address.family == net::Family::kIpv4;
}

Octets part(const Octets& whole, std::ptrdiff_t first, std::ptrdiff_t last) {
  return {whole.begin() + first, whole.begin() + last};
}

Octets turned(Octets frame) {
  std::swap_ranges(frame.begin(), frame.begin() + 6, frame.begin() + 6);
  return frame;
}

Octets echo(const End& from, const End& to, std::uint16_t id, bool request) {
  const Ip ip = ip_between(from, to, is_ipv4(from) ? 1 : 58);
  const std::array<std::uint8_t, 4> types{0, 8, 129, 128};
  const std::uint8_t type = types.at((is_ipv4(from) ? 0 : 2) + (request ? 1 : 0));
  return frame(ip, with_checksum(ip, join({{type, 0, 0, 0}, be16(id), be16(9), Octets(33, 5)})));
}

Octets error(const End& from, const End& to, const Octets& header, const Octets& about) {
  const Ip ip = ip_between(from, to, is_ipv4(from) ? 1 : 58);
  return frame(ip, with_checksum(ip, join({header, {about.begin() + kEthernetSize, about.end()}})));
}

Octets too_big(const End& where, std::uint32_t mtu) {
  return join({is_ipv4(where) ? Octets{3, 4, 0, 0} : Octets{2, 0, 0, 0}, be32(mtu)});
}

Octets fragment(const End& from, const End& to, const Octets& datagram, std::uint16_t first,
                std::uint16_t last) {
  Ip ip = ip_between(from, to);
  ip.id = 77;
  ip.offset = first;
  ip.more = last < datagram.size();
  return frame(ip, part(datagram, first, last));
}

Octets datagram_between(const End& from, const End& to, std::size_t size) {
  return with_checksum(ip_between(from, to), udp(from.port, to.port, Octets(size - 8, 3)));
}

Octets not_to_be_fragmented(Octets frame) {
  frame[20] = 0x40;
  frame[24] = frame[25] = 0;
  std::ranges::copy(be16(checksum(std::span(frame).subspan(kEthernetSize, 20))), &frame[24]);
  return frame;
}

class Translation : public testing::Test {
 protected:
  // The one frame that `sent` becomes.
  Octets carried(net::Direction direction, Octets sent) {
    EXPECT_EQ(wire.disposition(direction, sent), "pass");
    return sent;
  }

  Border border;
  Wire& wire = border.wire;
};

TEST_F(Translation, ThereAndBackIsTheIdentityAndEveryChecksumIsOneFromScratch) {
  std::mt19937 random(7);
  const auto anywhere = [&](bool ipv4) {
    End end = ipv4 ? kPhone : kPhone6;
    std::generate_n(end.address.octets.begin() + 1, ipv4 ? 3 : 15, std::ref(random));
    end.port = static_cast<std::uint16_t>(1 + random() % 65535);
    return end;
  };
  for (int call = 0; call < 300; ++call) {
    const bool is_relay = call % 3 != 0;
    const End near = anywhere(random() % 2 == 0);
    const End far = anywhere(is_relay ? random() % 2 == 0 : is_ipv4(near));
    const auto outputs =
        border.bind({.binding = is_relay ? std::vector{near, far} : std::vector{near}}, {},
                    std::to_string(call));
    const End seen_far = is_relay ? outputs[1] : far;
    for (int round = 0; round < 10; ++round) {
      Octets payload(20 + random() % 300);
      std::ranges::generate(payload, std::ref(random));
      const auto tos = static_cast<std::uint8_t>(random() % 4);
      const auto message = [&](const End& from, const End& to) {
        Ip ip = ip_between(from, to, round % 2 == 0 ? 17 : 6);
        ip.tos = tos;
        return frame(ip,
                     with_checksum(ip, (round % 2 == 0 ? udp : tcp)(from.port, to.port, payload)));
      };
      const auto form = [&](const Octets& frame) {
        return is_ipv4(near) == is_ipv4(far) ? frame : essence(frame);
      };
      ASSERT_EQ(form(carried(kUp, message(near, seen_far))), form(message(outputs[0], far)))
          << near << far;
      ASSERT_EQ(form(carried(kDown, message(far, outputs[0]))), form(message(seen_far, near)))
          << near << far;
    }
  }
}

TEST_F(Translation, AUdpChecksumIsNeverWrittenAsZeroAndIsAddedOnlyForIpv6) {
  const auto same = border.bind({.binding = {kPhone, kPeer}});
  Octets payload(32);
  const Octets field = part(udp_between(same[0], kPeer, payload), 40, 42);
  std::ranges::copy(field, payload.begin());
  EXPECT_EQ(part(carried(kUp, udp_between(kPhone, same[1], payload)), 40, 42), be16(0xffff));

  const auto bare = [](const End& from, const End& to) {
    return frame(ip_between(from, to), udp(from.port, to.port, Octets(32, 7)));
  };
  EXPECT_EQ(carried(kUp, bare(kPhone, same[1])), bare(same[0], kPeer));
  const auto mixed = border.bind({.binding = {kPhone, kPeer6}}, {}, "mixed");
  EXPECT_EQ(essence(carried(kUp, bare(kPhone, mixed[1]))), essence(udp_between(mixed[0], kPeer6)));
}

TEST_F(Translation, VlanTagsSurviveAChangeOfIpVersion) {
  const auto outputs = border.bind({.binding = {kPhone, kPeer6}});
  const auto tagged = [](Octets frame) {
    const Octets tags{0x88, 0xa8, 0, 5, 0x81, 0, 0, 6};
    return join({part(frame, 0, 12), tags, {frame.begin() + 12, frame.end()}});
  };
  EXPECT_EQ(carried(kUp, tagged(udp_between(kPhone, outputs[1]))),
            tagged(essence(udp_between(outputs[0], kPeer6))));
}

TEST_F(Translation, OnlyWhatTheFiltersAndTheGateAllowIsRelayed) {
  const auto outputs = border.bind({.binding = {kPhone, kPeer}},
                                   {"permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000"});
  border.install(rule("all", {"permit both ip from any to any"}, {.precedence = 1}), "other");
  EXPECT_EQ(carried(kUp, udp_between(kPhone, outputs[1])), udp_between(outputs[0], kPeer));
  EXPECT_EQ(carried(kDown, udp_between(kPeer, outputs[0])), udp_between(outputs[1], kPhone));
  EXPECT_EQ(wire.up(udp_between(end_of(kS, 4002), outputs[1])), "no_rule");
  EXPECT_EQ(wire.down(udp_between(end_of(kR, 5002), outputs[0])), "no_rule");

  border.bind({.status = policy::FlowStatus::kDisabled});
  EXPECT_EQ(wire.up(udp_between(kPhone, outputs[1])), "gate_closed");
  EXPECT_EQ(wire.down(udp_between(kPeer, outputs[0])), "gate_closed");
  border.sessions.release("session", border.now());
  EXPECT_EQ(wire.down(udp_between(kPeer, outputs[0])), "no_rule");
}

TEST_F(Translation, ABetterClosedRuleOnTheSubscriberStillHoldsBehindSourceNapt) {
  const End outside = border.bind({.precedence = 9, .binding = {kPhone}})[0];
  border.install(rule("ban", {"permit both ip from 192.0.2.10 to 198.51.100.7"},
                      {.precedence = 1, .status = policy::FlowStatus::kDisabled}));
  EXPECT_EQ(wire.up(udp_between(kPhone, kPeer)), "gate_closed");
  EXPECT_EQ(wire.down(udp_between(kPeer, outside)), "gate_closed");
  const End other = end_of("198.51.100.8", 1);
  EXPECT_EQ(wire.down(udp_between(other, outside)), "pass");

  const Octets header = too_big(kPeer, 1400);
  EXPECT_EQ(wire.up(error(kPhone, kPeer, header, udp_between(kPeer, kPhone))), "gate_closed");
  EXPECT_EQ(wire.down(error(other, outside, header, udp_between(outside, kPeer))), "gate_closed");
  EXPECT_EQ(wire.down(error(kPeer, outside, header, udp_between(outside, other))), "gate_closed");
  EXPECT_EQ(wire.down(error(other, outside, header, udp_between(outside, other))), "pass");
}

TEST_F(Translation, AClosedSourceNaptRuleStopsTheDownlinkOfAWorseOne) {
  const End outside = border.bind({.precedence = 9, .binding = {kPhone}})[0];
  border.bind({.precedence = 1, .status = policy::FlowStatus::kDisabled, .binding = {kPhone}},
              {"permit both ip from 192.0.2.10 to 198.51.100.7"}, "ban");
  EXPECT_EQ(wire.down(udp_between(kPeer, outside)), "gate_closed");
  border.bind({.status = policy::FlowStatus::kEnabled}, {}, "ban");
  EXPECT_EQ(wire.down(udp_between(kPeer, outside)), "pass");
  EXPECT_EQ(wire.down(udp_between(kPeer, kPhone)), "no_rule");
}

TEST_F(Translation, OnlyAPrefixOfThePoolStandsForTheFarEnd) {
  const auto wide = border.bind({.binding = {kPhone, kPeer}},
                                {"permit out 17 from any 16384-32767 to 192.0.2.10"});
  EXPECT_EQ(wire.down(udp_between(kPeer, wide[0])), "no_rule");
  EXPECT_EQ(wire.down(udp_between(end_of(kR, 17000), wide[0])), "pass");
  border.bind({}, {"permit both 17 from 192.0.2.10 to 192.0.2.0/29"});
  EXPECT_EQ(wire.down(udp_between(kPeer, wide[0])), "pass");
  EXPECT_EQ(wire.down(udp_between(end_of(kR, 17000), wide[0])), "no_rule");
}

TEST_F(Translation, WithoutFiltersNobodySendsForAnUnknownSubscriber) {
  const auto outputs = border.bind({.binding = {end_of("0.0.0.0", 0), kPeer}});
  EXPECT_EQ(wire.up(udp_between(kPhone, outputs[1])), "no_rule");
}

TEST_F(Translation, AnErrorAboutABetterPlainRulesPacketStaysAsItIs) {
  border.bind({.precedence = 9, .binding = {kPhone}});
  border.install(rule("plain", {"permit both udp from any to 198.51.100.7"}, {.precedence = 1}));
  const Octets report = error(kPhone, kPeer, too_big(kPhone, 1400), udp_between(kPeer, kPhone));
  EXPECT_EQ(carried(kUp, report), report);
}

TEST_F(Translation, AnErrorLosesTheExtensionsBehindItsQuotation) {
  const End outside = border.bind({.binding = {kPhone}})[0];
  const auto quotation = [](const End& from) {
    return part(udp_between(from, kPeer, Octets(1000, 1)), 0, kEthernetSize + 128);
  };
  const Octets extended =
      error(kPeer, outside, {11, 0, 0, 0, 0, 32, 0, 0}, join({quotation(outside), Octets(12, 9)}));
  EXPECT_EQ(essence(carried(kDown, extended)),
            essence(error(kPeer, kPhone, {11, 0, 0, 0, 0, 0, 0, 0}, quotation(kPhone))));
}

TEST_F(Translation, AnUnknownEndIsFilledInLaterAndTheOutputsStay) {
  const auto outputs = border.bind({.binding = {kPhone, end_of("0.0.0.0", 0)}});
  EXPECT_EQ(wire.up(udp_between(kPhone, outputs[1])), "unknown_end");
  EXPECT_EQ(wire.down(udp_between(kPeer, outputs[0])), "pass");
  EXPECT_EQ(border.bind({.binding = {kPhone, kPeer}}), outputs);
  EXPECT_EQ(carried(kUp, udp_between(kPhone, outputs[1])), udp_between(outputs[0], kPeer));
}

TEST_F(Translation, TwoCallsOnOneGatewayMeetInAHairpin) {
  const End other_phone = end_of("192.0.2.11", 6000);
  const auto first = border.bind({.binding = {kPhone, end_of("0.0.0.0", 0)}});
  const auto second = border.bind({.binding = {other_phone, first[0]}}, {}, "second");
  border.bind({.binding = {kPhone, second[0]}});
  EXPECT_EQ(wire.up(udp_between(kPhone, first[1])), "returned");
  EXPECT_THAT(wire.left.downlink, ElementsAre(turned(udp_between(second[1], other_phone))));
  EXPECT_EQ(wire.up(udp_between(other_phone, second[1])), "returned");
  EXPECT_THAT(wire.left.downlink, ElementsAre(turned(udp_between(first[1], kPhone))));

  border.bind({.status = policy::FlowStatus::kDisabled}, {}, "second");
  wire.up(udp_between(kPhone, first[1]));
  EXPECT_THAT(wire.left.downlink, IsEmpty());
  EXPECT_THAT(wire.left.uplink, IsEmpty());
}

TEST_F(Translation, AnEchoIsTranslatedByItsIdentifierAndOtherProtocolsAreNot) {
  const End outside = border.bind({.binding = {kPhone}})[0];
  EXPECT_EQ(carried(kUp, echo(kPhone, kPeer, kPhone.port, true)),
            echo(outside, kPeer, outside.port, true));
  EXPECT_EQ(carried(kDown, echo(kPeer, outside, outside.port, false)),
            echo(kPeer, kPhone, kPhone.port, false));
  EXPECT_EQ(wire.up(frame(ip_between(kPhone, kPeer, 132), udp(4000, 5000))), "untranslatable");

  const auto relay = border.bind({.binding = {kPhone6, kPeer}}, {}, "relay");
  EXPECT_EQ(essence(carried(kUp, echo(kPhone6, relay[1], relay[1].port, true))),
            essence(echo(relay[0], kPeer, relay[0].port, true)));
  EXPECT_EQ(essence(carried(kDown, echo(kPeer, relay[0], relay[0].port, false))),
            essence(echo(relay[1], kPhone6, relay[1].port, false)));
}

TEST_F(Translation, AnIcmpErrorIsTranslatedInsideAndOut) {
  const End router = end_of("198.51.100.1", 0);
  const End outside = border.bind({.binding = {kPhone}})[0];
  const Octets sent = udp_between(kPhone, kPeer);
  const Octets report = error(router, outside, too_big(router, 1400), carried(kUp, sent));
  EXPECT_EQ(essence(carried(kDown, report)),
            essence(error(router, kPhone, too_big(router, 1400), sent)));

  const Octets no_port{3, 3, 0, 0, 0, 0, 0, 0};
  EXPECT_EQ(essence(carried(kUp, error(kPhone, kPeer, no_port, udp_between(kPeer, kPhone)))),
            essence(error(outside, kPeer, no_port, udp_between(kPeer, outside))));

  Octets damaged = report;
  damaged.back() ^= 1;
  EXPECT_EQ(wire.down(damaged), "untranslatable");
  border.bind({.status = policy::FlowStatus::kDisabled});
  EXPECT_EQ(wire.down(report), "gate_closed");
}

TEST_F(Translation, PathMtuDiscoveryCrossesIpVersions) {
  border.install(rule("all", {"permit both ip from any to any"}, {.precedence = 1}), "other");
  const auto outputs = border.bind({.binding = {kPhone6, kPeer}});
  const End router = end_of("198.51.100.1", 0);
  const Octets sent = essence(udp_between(kPhone6, outputs[1]));
  EXPECT_EQ(
      essence(carried(kDown, error(router, outputs[0], too_big(router, 1400), carried(kUp, sent)))),
      essence(error(outputs[1], kPhone6, too_big(kPhone6, 1420), sent)));

  const Octets back = carried(kUp, error(end_of("2001:db8:1::2", 0), outputs[1],
                                         too_big(kPhone6, 1400), udp_between(outputs[1], kPhone6)));
  EXPECT_EQ(checksum(std::span(back).subspan(34)), 0);
  EXPECT_EQ(join({part(back, 34, 36), part(back, 38, 42)}), join({{3, 4}, be32(1380)}));
  EXPECT_EQ(essence(frame(0x0800, {back.begin() + 42, back.end()})),
            essence(udp_between(kPeer, outputs[0])));
}

TEST_F(Translation, WhatGrowsTooBigForIpv6IsFragmentedOrReported) {
  const auto outputs = border.bind({.binding = {kPhone6, kPeer}});
  Ip ip = ip_between(kPeer, outputs[0]);
  ip.id = 77;
  Octets large = frame(ip, datagram_between(kPeer, outputs[0], 1480));
  const Octets wanted = datagram_between(outputs[1], kPhone6, 1480);
  EXPECT_THAT(wire.burst(kDown, {large}),
              ElementsAre(essence(fragment(outputs[1], kPhone6, wanted, 0, 1232)),
                          essence(fragment(outputs[1], kPhone6, wanted, 1232, 1480))));

  large = not_to_be_fragmented(large);
  EXPECT_EQ(wire.down(large), "too_big");
  ASSERT_EQ(wire.left.uplink.size(), 1);
  EXPECT_EQ(essence(wire.left.uplink[0]),
            essence(turned(error(outputs[0], kPeer, too_big(kPeer, 1480),
                                 part(large, 0, kEthernetSize + 548)))));
}

TEST_F(Translation, WhatIsTooBigAfterAHairpinIsReportedToItsSender) {
  const auto second = border.bind({.binding = {kPhone6, end_of("0.0.0.0", 0)}}, {}, "second");
  const auto first = border.bind({.binding = {kPhone, second[0]}});
  const Octets large = not_to_be_fragmented(udp_between(kPhone, first[1], Octets(1472, 1)));
  EXPECT_THAT(wire.burst(kUp, {large}), IsEmpty());
  ASSERT_EQ(wire.left.downlink.size(), 1);
  EXPECT_EQ(essence(wire.left.downlink[0]),
            essence(turned(error(first[1], kPhone, too_big(kPhone, 1480),
                                 part(large, 0, kEthernetSize + 548)))));
}

TEST_F(Translation, FragmentsInAnyOrderAreTranslatedAlike) {
  for (const auto& [near, far] :
       {std::pair{kPhone, kPeer}, {kPhone6, kPeer6}, {kPhone6, kPeer}, {kPhone, kPeer6}}) {
    const auto outputs =
        border.bind({.binding = {near, far}}, {}, to_string(near) + to_string(far));
    std::array<std::uint16_t, 3> order{0, 1000, 2000};
    do {
      std::vector<Octets> arrived;
      std::vector<Octets> wanted;
      for (const std::uint16_t first : order) {
        const auto piece = [&](const End& from, const End& to) {
          return fragment(from, to, datagram_between(from, to, 3000), first,
                          static_cast<std::uint16_t>(first + 1000));
        };
        std::ranges::transform(wire.burst(kUp, {piece(near, outputs[1])}),
                               std::back_inserter(arrived), essence);
        wanted.push_back(essence(piece(outputs[0], far)));
      }
      std::ranges::sort(arrived);
      std::ranges::sort(wanted);
      EXPECT_EQ(arrived, wanted) << near << far;
      wire.now += 5s;
    } while (std::ranges::next_permutation(order).found);
  }
}

TEST_F(Translation, AFinishedSourceRouteDoesNotHideALiveOne) {
  const auto outputs = border.bind({.binding = {kPhone, kPeer6}});
  const Octets live{131, 7, 4, 10, 0, 0, 1, 1};
  const Octets finished{131, 7, 8, 10, 0, 0, 1, 1};
  const auto fate_with = [&](const Octets& options) {
    Ip ip = ip_between(kPhone, outputs[1]);
    ip.options = options;
    return wire.up(frame(ip, with_checksum(ip, udp(kPhone.port, outputs[1].port))));
  };
  EXPECT_EQ(fate_with(finished), "pass");
  EXPECT_EQ(fate_with(join({live, finished})), "untranslatable");
  EXPECT_EQ(fate_with(join({finished, live})), "untranslatable");
}

TEST_F(Translation, AFragmentCannotCarryAnotherProtocolIntoIpv4) {
  const auto outputs = border.bind({.binding = {kPhone6, kPeer}});
  const Octets datagram = datagram_between(kPhone6, outputs[1], 128);
  EXPECT_EQ(wire.up(fragment(kPhone6, outputs[1], datagram, 0, 64)), "pass");
  Octets later = fragment(kPhone6, outputs[1], datagram, 64, 128);
  later[kEthernetSize + 40] = 47;
  EXPECT_EQ(wire.up(later), "untranslatable");
}

TEST_F(Translation, AFirstFragmentMayNotPutItsPortsBehindAnExtensionHeader) {
  border.install(rule("call", {"permit in 17 from any to any 5000"}));
  const Octets datagram = datagram_between(kPhone6, kPeer6, 128);
  Ip ip = ip_between(kPhone6, kPeer6, 60);
  ip.more = true;
  EXPECT_EQ(wire.up(frame(ip, join({{17, 0, 1, 4, 0, 0, 0, 0}, part(datagram, 0, 64)}))),
            "unsupported");
}

TEST_F(Translation, EarlyFragmentsTakeTheirDatagramsFateInBoundedRoom) {
  border.install(rule("call", {"permit in 17 from 192.0.2.10 to any 5000"}));
  const auto piece = [](const End& to, std::uint16_t first, std::uint16_t last) {
    return fragment(kPhone, to, datagram_between(kPhone, to, 3000), first, last);
  };
  const End forbidden = end_of(kR, 53);
  EXPECT_EQ(wire.up(piece(forbidden, 1000, 2000)), "kept");
  EXPECT_EQ(wire.up(piece(forbidden, 0, 1000)), "no_ruleno_rule");

  wire.now += 5s;
  for (int copy = 0; copy < 512; ++copy) {
    ASSERT_EQ(wire.up(piece(kPeer, 1000, 2000)), "kept");
  }
  EXPECT_EQ(wire.up(piece(kPeer, 1000, 2000)), "orphan_fragment");
}

TEST_F(Translation, DamagedPacketsNeitherCrashNorLeak) {
  const auto outputs = border.bind({.binding = {kPhone6, kPeer}});
  const Octets up = udp_between(kPhone6, outputs[1]);
  const Octets down = udp_between(kPeer, outputs[0]);
  const std::vector<std::pair<net::Direction, Octets>> models{
      {kUp, up},
      {kDown, down},
      {kUp, error(kPhone6, outputs[1], too_big(kPhone6, 1400), carried(kDown, down))},
      {kDown, error(kPeer, outputs[0], too_big(kPeer, 1400), carried(kUp, up))},
      {kUp, fragment(kPhone6, outputs[1], datagram_between(kPhone6, outputs[1], 128), 0, 64)},
      {kDown, echo(kPeer, outputs[0], outputs[0].port, true)}};
  std::mt19937 random(11);
  for (int round = 0; round < 20'000; ++round) {
    auto [direction, damaged] = models[random() % models.size()];
    damaged[kEthernetSize + random() % (damaged.size() - kEthernetSize)] =
        static_cast<std::uint8_t>(random());
    damaged.resize(round % 4 == 0 ? 1 + random() % damaged.size() : damaged.size());
    wire.now += 20ms;
    for (const Octets& passed : wire.burst(direction, {damaged})) {
      const Octets wanted = address(direction == kUp ? kR : kS6);
      const std::ptrdiff_t first = direction == kUp ? 30 : 38;
      ASSERT_EQ(part(passed, first, first + std::ssize(wanted)), wanted);
    }
  }
}

}  // namespace
}  // namespace rwgate::test
