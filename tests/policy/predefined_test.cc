#include <gmock/gmock.h>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

GatewaySettings with_catalogue() {
  GatewaySettings settings;
  settings.policy.catalogue = {
      .rules = {{"dns",
                 rule("", {"permit in 17 from assigned to any 53"}, {.precedence = 1}).definition},
                {"ntp", rule("", {"permit in 17 from assigned to any 123"}).definition},
                {"six", rule("", {"permit in ip from assigned to ::/0"}).definition}},
      .groups = {{"basic", {"dns", "ntp", "six"}}, {"time", {"ntp"}}}};
  return settings;
}

class Predefined : public testing::Test {
 protected:
  Predefined() { gateway.apply({.subscriber = {net::Prefix::parse(kS)}}); }

  // Which of DNS and NTP pass.
  std::string open(const std::string& source = kS) {
    const auto passes = [&](std::uint16_t port) {
      return gateway.wire.up(udp_frame(source, 9, kR, port)) == "pass";
    };
    return std::string(passes(53) ? "dns" : "") + (passes(123) ? "ntp" : "");
  }

  Gateway gateway{with_catalogue()};
};

TEST_F(Predefined, AreBoundToTheSessionsSubscriber) {
  gateway.apply({.activations = {"dns"}});
  EXPECT_EQ(open(), "dns");
  EXPECT_EQ(open("192.0.2.11"), "");
  gateway.apply({.removals = {"dns"}});
  EXPECT_EQ(open(), "");
  EXPECT_EQ(gateway.sessions.apply("nobody", {.group_activations = {"basic"}}, {}).error().cause,
            policy::Cause::kMissingSubscriber);
}

TEST_F(Predefined, AGroupTakesOnlyWhatNothingElseHolds) {
  gateway.apply({.activations = {"dns"}, .group_activations = {"basic", "time"}});
  gateway.apply({.group_removals = {"basic", "unknown"}});
  EXPECT_EQ(open(), "dnsntp");
  EXPECT_EQ(gateway.sessions.rule_count(), 2);
  gateway.apply({.group_removals = {"time"}});
  EXPECT_EQ(open(), "dns");
  gateway.apply({.group_activations = {"basic"}});
  gateway.apply({.removals = {"ntp"}});
  EXPECT_EQ(open(), "dns");
}

TEST_F(Predefined, ADynamicRuleOverridesThemWhateverItsPrecedence) {
  gateway.apply({.group_activations = {"basic"}});
  gateway.install(
      rule("dns", {"permit in 17 from any to any 53"}, {.status = policy::FlowStatus::kDisabled}));
  EXPECT_EQ(open(), "ntp");
  gateway.install(rule("dns", {}, {.status = policy::FlowStatus::kRemoved}));
  EXPECT_EQ(open(), "dnsntp");
}

}  // namespace
}  // namespace rwgate::test
