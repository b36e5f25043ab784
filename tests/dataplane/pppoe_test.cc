#include <gmock/gmock.h>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using testing::ElementsAre;

constexpr std::uint16_t kSession = 0x8864;
constexpr std::uint16_t kDiscovery = 0x8863;
constexpr std::size_t kPppoeSize = 8;

Octets tags(unsigned count) {
  Octets all;
  for (unsigned index = 0; index < count; ++index) {
    all = join({all, be16(index + 1 < count ? 0x88a8 : 0x8100), be16(0xa064 + index)});
  }
  return all;
}

Octets pppoe(const Octets& payload, std::uint8_t code = 0, int length_error = 0) {
  return join({{0x11, code}, be16(0x1234), be16(payload.size() + length_error), payload});
}

// An untagged frame's packet, behind its PPP protocol number.
Octets ppp_of(const Octets& plain) {
  const Octets ip(plain.begin() + kEthernetSize, plain.end());
  return join({be16(ip[0] >> 4 == 4 ? 0x21 : 0x57), ip});
}

Octets piece(const Octets& whole, std::size_t first, std::size_t last) {
  return {whole.begin() + first, whole.begin() + last};
}

class Pppoe : public testing::TestWithParam<unsigned> {
 protected:
  static Octets wrap(const Octets& plain) {
    return frame(kSession, pppoe(ppp_of(plain)), tags(GetParam()));
  }

  // Checks that the link header is the one that fits the packet.
  static Octets unwrap(const Octets& wrapped) {
    const Octets ip = piece(wrapped, kEthernetSize + 4 * GetParam() + kPppoeSize, wrapped.size());
    Octets plain = frame(ip[0] >> 4 == 4 ? 0x0800 : 0x86dd, ip);
    EXPECT_EQ(piece(wrapped, 12, wrapped.size()), piece(wrap(plain), 12, wrapped.size()));
    return plain;
  }

  std::vector<Octets> cross(net::Direction direction, const Octets& plain) {
    std::vector<Octets> left = gateway.wire.burst(direction, {wrap(plain)});
    std::ranges::transform(left, left.begin(),
                           [](const Octets& each) { return essence(unwrap(each)); });
    return left;
  }

  Border gateway;
};

INSTANTIATE_TEST_SUITE_P(Tags, Pppoe, testing::Range(0U, 5U));

TEST_P(Pppoe, RulesGateMarkAndPoliceTheIpPacket) {
  for (const auto& [near, far] : {std::pair{kS, kR}, {kS6, kR6}}) {
    policy::Qos limits = qos({.peak = {{8}}, .peak_burst = {{200}}});
    limits.dscp = net::Dscp{46};
    gateway.install(rule(near, {std::string("permit both 17 from ") + near + " 4000 to any 5000"},
                         {.qos = limits}));
    EXPECT_EQ(gateway.wire.up(wrap(udp_frame(near, 4000, far, 5001))), "no_rule");
    EXPECT_EQ(gateway.wire.down(wrap(udp_frame(far, 5000, near, 4001))), "no_rule");
    const Octets given = wrap(udp_frame(near, 4000, far, 5000));
    const Octets marked =
        wrap(frame(Ip{near, far, 17, 0xb8}, udp(4000, 5000, Octets(near == kS ? 72 : 52))));
    EXPECT_THAT(gateway.wire.burst(kUp, {given, given, given}), ElementsAre(marked, marked));
    EXPECT_EQ(gateway.counters(near, kUp).octets, 200);
    EXPECT_EQ(gateway.counters(near, kUp).rate_drops, 1);
    EXPECT_EQ(gateway.wire.down(wrap(udp_frame(far, 5000, near, 4000))), "pass");
  }
}

TEST_P(Pppoe, FragmentsFollowTheirFirstInAnyOrder) {
  gateway.install(rule("a", {"permit in 17 from any to any 5000"}));
  for (const auto& [near, far] : {std::pair{kS, kR}, {kS6, kR6}}) {
    for (const std::uint16_t port : std::array<std::uint16_t, 2>{5000, 5001}) {
      const Octets whole = udp(4000, port, Octets(120, 7));
      const Octets first = wrap(frame(
          Ip{.source = near, .destination = far, .id = port, .more = true}, piece(whole, 0, 64)));
      const Octets last = wrap(frame(
          Ip{.source = near, .destination = far, .id = port, .offset = 64}, piece(whole, 64, 128)));
      EXPECT_EQ(gateway.wire.up(last), "kept");
      EXPECT_EQ(gateway.wire.burst(kUp, {first}),
                (port == 5000 ? std::vector{first, last} : std::vector<Octets>{}));
    }
  }
}

TEST_P(Pppoe, RelaysTranslateWithinAndBetweenIpVersions) {
  for (const End& near : {kPhone, kPhone6}) {
    for (const End& far : {kPeer, kPeer6}) {
      const std::vector<End> out = gateway.bind({.binding = {near, far}});
      EXPECT_THAT(cross(kUp, udp_between(near, out[1])),
                  ElementsAre(essence(udp_between(out[0], far))));
      EXPECT_THAT(cross(kDown, udp_between(far, out[0])),
                  ElementsAre(essence(udp_between(out[1], near))));
      gateway.apply({.removals = {"call"}});
    }
  }
}

TEST_P(Pppoe, IcmpErrorsFollowTheirRuleAndAreTranslated) {
  const auto unreachable = [](const End& from, const End& to) {
    const bool is_ipv4 = to.address.family == net::Family::kIpv4;
    const Ip ip = ip_between(from, to, is_ipv4 ? 1 : 58);
    const Octets about = udp_between(to, from);
    return frame(ip, with_checksum(ip, icmp(is_ipv4 ? 3 : 1, piece(about, 14, about.size()),
                                            is_ipv4 ? 3 : 4)));
  };
  EXPECT_EQ(gateway.wire.down(wrap(unreachable(kPeer, kPhone))), "no_rule");
  gateway.install(rule("plain", {"permit in 17 from any to any 5000"}));
  EXPECT_EQ(gateway.wire.down(wrap(unreachable(kPeer, kPhone))), "pass");

  const std::vector<End> out = gateway.bind({.binding = {kPhone, kPeer6}});
  const Octets down = cross(kDown, unreachable(kPeer6, out[0])).at(0);
  EXPECT_EQ(down.size(), unreachable(out[1], kPhone).size());
  EXPECT_EQ(piece(down, 26, 36), join({address("192.0.2.1"), address(kS), {3, 3}}));
  EXPECT_EQ(checksum(piece(down, 34, down.size())), 0);
  const Octets up = cross(kUp, unreachable(kPhone, out[1])).at(0);
  EXPECT_EQ(up.size(), unreachable(out[0], kPeer6).size());
  EXPECT_EQ(piece(up, 38, 56), join({address(kR6), {1, 4}}));
}

TEST_P(Pppoe, APacketThatOutgrowsTheSessionsMtuIsCutOrReported) {
  const std::vector<End> out = gateway.bind({.binding = {kPhone, kPeer6}});
  const auto sized = [&](std::size_t size, bool may_fragment) {
    Octets plain = udp_between(kPhone, out[1], Octets(size - 28, 7));
    plain[20] = may_fragment ? 0 : 0x40;
    plain[24] = plain[25] = 0;
    std::ranges::copy(be16(checksum(piece(plain, 14, 34))), plain.begin() + 24);
    return plain;
  };
  EXPECT_THAT(cross(kUp, sized(1472, false)), ElementsAre(testing::SizeIs(kEthernetSize + 1492)));
  EXPECT_THAT(cross(kUp, sized(1492, true)), ElementsAre(testing::SizeIs(kEthernetSize + 1280),
                                                         testing::SizeIs(kEthernetSize + 288)));
  EXPECT_THAT(cross(kUp, sized(1473, false)), ElementsAre());
  const Octets error = unwrap(gateway.wire.left[kDown].at(0));
  EXPECT_EQ(piece(error, 34, 36), (Octets{3, 4}));
  EXPECT_EQ(piece(error, 40, 42), be16(1472));
}

TEST_P(Pppoe, NothingButPlainIpAndControlPassesEvenAWideRule) {
  gateway.install(rule("all", {"permit both ip from any to any"}));
  const Octets ipv4 = packet({kS, kR}, udp(4000, 5000));
  const Octets ipv6 = packet({kS6, kR6}, udp(4000, 5000));
  const Octets data = join({be16(0x21), ipv4});
  const Octets echo = join({be16(0xc021), {9, 1, 0, 8}, be32(0)});
  struct Case {
    const char* name;
    std::uint16_t type;
    Octets payload;
    const char* disposition = "unsupported";
  };
  for (const auto& [name, type, payload, disposition] : std::vector<Case>{
           {"IPv4", kSession, pppoe(data), "pass"},
           {"an LCP echo", kSession, pppoe(echo), "pass"},
           {"PADI", kDiscovery, pppoe({1, 1, 0, 0}, 9), "pass"},
           {"a length too short", kSession, pppoe(data, 0, -1)},
           {"a length too long", kSession, pppoe(data, 0, 1)},
           {"a load behind the packet", kSession, pppoe(join({data, Octets(99)}))},
           {"a cut packet", kSession, pppoe(piece(data, 0, 40), 0, 22), "malformed"},
           {"a compressed protocol field", kSession, pppoe(join({{0x21}, ipv4}))},
           {"address and control fields", kSession, pppoe(join({{0xff, 3}, data}))},
           {"IPv6 called IPv4", kSession, pppoe(join({be16(0x21), ipv6}))},
           {"IPv4 called IPv6", kSession, pppoe(join({be16(0x57), ipv4}))},
           {"compressed data", kSession, pppoe(join({be16(0xfd), ipv4}))},
           {"multilink", kSession, pppoe(join({be16(0x3d), be32(0xc0000000), data}))},
           {"data with a code", kSession, pppoe(data, 9)},
           {"control with a code", kSession, pppoe(echo, 9)},
           {"control outside the length", kSession, pppoe(echo, 0, -10)},
           {"data called discovery", kDiscovery, pppoe(data)},
           {"no protocol", kSession, pppoe({})},
           {"half a header", kSession, {0x11, 0, 0}},
       }) {
    EXPECT_EQ(gateway.wire.up(frame(type, payload, tags(GetParam()))), disposition) << name;
  }
  EXPECT_EQ(gateway.wire.up(frame(kSession, pppoe(data), tags(5))), "unsupported");

  const Octets honest = frame(kSession, pppoe(data), tags(GetParam()));
  EXPECT_THAT(gateway.wire.burst(kUp, {join({honest, Octets(99, 1)})}), ElementsAre(honest));
}

}  // namespace
}  // namespace rwgate::test
