#include <gmock/gmock.h>

#include <map>
#include <random>

#include "tests/support/border.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;

bool is_refused(Border& border, const std::vector<End>& binding, const std::string& session) {
  return !border.sessions.apply(session, {.installs = {rule("call", {}, {.binding = binding})}},
                                border.now());
}

TEST(Ports, EachOutputComesFromTheOtherSideInItsPartnersVersion) {
  const auto outputs = Border().bind({.binding = {kPhone6, kPeer, kPhone, kPeer6}});
  std::vector<std::string> addresses(outputs.size());
  std::ranges::transform(outputs, addresses.begin(),
                         [](End end) { return to_string(end.address); });
  EXPECT_THAT(addresses,
              testing::ElementsAre("203.0.113.1", "2001:db8:1::1", "2001:db8:3::1", "192.0.2.1"));
}

TEST(Ports, RtcpFollowsRtpInEitherOrderAndAcrossRules) {
  for (const bool rtcp_first : {false, true}) {
    Border border;
    const auto rtp = rule("rtp", {}, {.binding = {kPhone, kPeer}});
    const auto rtcp = rule("rtcp", {}, {.binding = {end_of(kS, 4001), end_of(kR, 5001)}});
    border.install(rtcp_first ? rtcp : rtp);
    border.install(rtcp_first ? rtp : rtcp);
    const policy::Session& session = *border.sessions.find("session");
    for (const std::size_t side : {0U, 1U}) {
      const End even = session.find("rtp")->outputs[side];
      EXPECT_EQ(even.port % 2, 0);
      EXPECT_EQ(session.find("rtcp")->outputs[side],
                (End{even.address, static_cast<std::uint16_t>(even.port + 1)}));
    }
    EXPECT_EQ(border.sessions.ports().pairs_in_use(), 2);
  }
}

TEST(Ports, EachLegOfAForkedCallKeepsRtcpNextToRtp) {
  Border border;
  std::vector<End> inputs;
  for (std::uint16_t port = 5000; port < 5040; ++port) {
    inputs.insert(inputs.end(), {end_of(kS, 4000 + port % 2), end_of(kR, port)});
  }
  const auto outputs = border.bind({.binding = inputs});
  for (std::size_t leg = 0; leg < outputs.size(); leg += 4) {
    EXPECT_EQ(outputs[leg + 2].port, outputs[leg].port + 1);
  }
}

TEST(Ports, TwoGatewaysHandOutDifferentPorts) {
  const std::vector<End> inputs{kPhone, kPeer, end_of(kS, 4002), end_of(kR, 5002)};
  EXPECT_NE(Border().bind({.binding = inputs}), Border().bind({.binding = inputs}));
}

TEST(Ports, ExhaustionRefusesAllOfARequestAndLeaksNothing) {
  Border border(with_pools({20000, 20003}));
  border.bind({.binding = {kPhone}});
  EXPECT_TRUE(is_refused(border, {kPhone, kPeer, end_of(kS, 4002), end_of(kR, 5002)}, "greedy"));
  EXPECT_EQ(border.sessions.ports().pairs_in_use(), 1);
  EXPECT_EQ(border.sessions.find("greedy"), nullptr);
  EXPECT_FALSE(is_refused(border, {kPhone, kPeer}, "modest"));
}

TEST(Ports, UnderChurnNoPortIsSharedOrReusedBeforeItHasRested) {
  Border border(with_pools({20000, 20039}));
  std::mt19937 random(3);
  std::map<std::string, End> held;
  std::map<End, net::Time> free_from;
  int refusals = 0;
  for (int step = 0; step < 3000; ++step, border.wire.now += 200ms) {
    const std::string session = std::to_string(random() % 30);
    const End input = end_of(kS, static_cast<std::uint16_t>(4000 + random() % 2));
    if (const auto node = held.extract(session)) {
      border.sessions.release(session, border.now());
      free_from[node.mapped()] = border.wire.now + 5s;
    } else if (is_refused(border, {input}, session)) {
      ++refusals;
    } else {
      const End output = held[session] = border.sessions.find(session)->find("call")->outputs[0];
      ASSERT_EQ(output.port % 2, input.port % 2);
      ASSERT_LE(std::exchange(free_from[output], net::Time::max()), border.wire.now);
    }
    ASSERT_EQ(border.sessions.ports().pairs_in_use(), held.size());
  }
  EXPECT_GT(refusals, 0);
  EXPECT_EQ(free_from.size(), 40);
}

}  // namespace
}  // namespace rwgate::test
