#include <gmock/gmock.h>

#include <random>

#include "dataplane/classifier/match.h"
#include "dataplane/explain.h"
#include "tests/support/border.h"

namespace rwgate::test {
namespace {

policy::NamedDefinition with_tos(policy::NamedDefinition named, policy::Tos tos) {
  for (policy::Filter& filter : named.definition.filters) {
    filter.tos = tos;
  }
  return named;
}

Octets marked_udp(const End& from, const End& to, std::uint8_t tos) {
  Ip ip = ip_between(from, to);
  ip.tos = tos;
  return frame(ip, with_checksum(ip, udp(from.port, to.port)));
}

TEST(Tos, EveryOctetMeetsTheBestRuleThatItFits) {
  std::mt19937 random(1);
  for (int round = 0; round < 12; ++round) {
    Gateway gateway;
    const policy::Tos open{static_cast<std::uint8_t>(random()),
                           static_cast<std::uint8_t>(random())};
    const policy::Tos shut{static_cast<std::uint8_t>(random()),
                           static_cast<std::uint8_t>(random())};
    const std::array texts{"permit both ip from any to any", "permit both 17 from any to any",
                           "permit both ip from any to any 5000"};
    const auto closed = policy::FlowStatus::kDisabled;
    gateway.install(with_tos(rule("open", {texts.at(round % 3)}, {.precedence = 1}), open));
    gateway.install(with_tos(
        rule("shut", {texts.at(round / 3 % 3)}, {.precedence = 2, .status = closed}), shut));
    gateway.install(rule("rest", {"permit in ip from any to any"}, {.precedence = 3}));
    gateway.install(
        rule("best", {"permit in ip from any 7 to any"}, {.precedence = 0, .status = closed}));
    for (unsigned each = 0; each < 256; ++each) {
      const auto tos = static_cast<std::uint8_t>(each);
      const bool is_open = (tos & open.mask) == (open.value & open.mask);
      const bool is_shut = !is_open && (tos & shut.mask) == (shut.value & shut.mask);
      ASSERT_EQ(gateway.wire.up(marked_udp(kPhone, kPeer, tos)), is_shut ? "gate_closed" : "pass");
      ASSERT_EQ(gateway.wire.down(marked_udp(kPeer6, kPhone6, tos)) == "pass", is_open);
      ASSERT_EQ(gateway.wire.up(marked_udp(end_of(kS, 7), kPeer, tos)), "gate_closed");
    }
    gateway.sessions.release("session", {});
    gateway.table.settle();
    EXPECT_EQ(gateway.wire.up(marked_udp(kPhone, kPeer, open.value)), "no_rule");
    EXPECT_LE(gateway.table.classifier_bytes(), 6 * dataplane::kCacheLine) << "the empty roots";
  }
}

TEST(Tos, PortsStillNeedAProtocolThatHasThem) {
  Gateway gateway;
  gateway.install(with_tos(rule("r", {"permit in ip from any to any 0-65535"}), {0xb8, 0xfc}));
  EXPECT_EQ(gateway.wire.up(
                frame({.source = kS, .destination = kR, .protocol = 6, .tos = 0xb8}, tcp(1, 2))),
            "pass");
  EXPECT_EQ(gateway.wire.up(frame({.source = kS, .destination = kR, .protocol = 1, .tos = 0xb8},
                                  icmp(8, Octets(8)))),
            "no_rule");
}

TEST(Tos, TheLimitCountsEveryEntry) {
  for (const char* const text :
       {"permit in ip from 10.0.0.1 to any", "permit in 6 from 10.0.0.1 1,3 to any",
        "permit in ip from 10.0.0.1 1,3 to any"}) {
    const auto filters = with_tos(rule("r", {text}), {0x20, 0xe1}).definition.filters;
    EXPECT_EQ(policy::entry_count(filters),
              dataplane::matches_of<net::Family::kIpv4>(filters[0]).size());
  }
}

TEST(Tos, AClosedRuleStopsWhatSourceNaptWouldLetIn) {
  Border border;
  const End outside = border.bind({.precedence = 2, .binding = {kPhone}}).at(0);
  border.install(with_tos(rule("shut", {"permit both ip from 192.0.2.10 to any"},
                               {.precedence = 1, .status = policy::FlowStatus::kDisabled}),
                          {0xb8, 0xff}),
                 "other");
  EXPECT_EQ(border.wire.down(marked_udp(kPeer, outside, 0)), "pass");
  EXPECT_EQ(border.wire.down(marked_udp(kPeer, outside, 0xb8)), "gate_closed");
  EXPECT_EQ(border.wire.up(marked_udp(kPhone, kPeer, 0xb8)), "gate_closed");
}

TEST(Tos, ABindingKeepsItsCondition) {
  Border border;
  border.install(with_tos(
      rule("r", {"permit both 17 from 192.0.2.10 to any"}, {.binding = {kPhone}}), {0xb8, 0xff}));
  const End outside = border.sessions.find("session")->find("r")->outputs.at(0);
  EXPECT_THAT(
      border.wire.burst(kUp, {marked_udp(kPhone, kPeer, 0xb8), marked_udp(kPhone, kPeer, 0)}),
      testing::ElementsAre(marked_udp(outside, kPeer, 0xb8)));
  EXPECT_THAT(
      border.wire.burst(kDown, {marked_udp(kPeer, outside, 0xb8), marked_udp(kPeer, outside, 0)}),
      testing::ElementsAre(marked_udp(kPeer, kPhone, 0xb8)));
}

TEST(Tos, ExplainShowsTheRulesThatItShadows) {
  Gateway gateway;
  gateway.install(rule("first", {"permit in ip from any to any"}));
  gateway.install(with_tos(rule("second", {"permit in ip from any to any"}), {0xb8, 0xff}));
  const auto shadowed = [&](std::uint8_t tos) {
    const dataplane::Question question{.source = kPhone, .destination = kPeer, .tos = tos};
    return explain(question, gateway.table, gateway.shared, gateway.wire.now)
        .passes.at(0)
        .shadowed.size();
  };
  EXPECT_EQ(shadowed(0), 0);
  EXPECT_EQ(shadowed(0xb8), 1);
}

}  // namespace
}  // namespace rwgate::test
