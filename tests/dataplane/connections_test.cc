#include <fmt/core.h>
#include <gmock/gmock.h>

#include <atomic>
#include <future>

#include "tests/dataplane/conversation.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using policy::FirewallMode;

class Connections : public FirewallTest {
 protected:
  Connections() { use(FirewallMode::kStateful); }

  std::string ask(const std::string& host, std::uint16_t port) {
    return wire.up(
        udp_between(end_of(host, port), host.find(':') == std::string::npos ? kPeer : kPeer6));
  }
};

TEST_F(Connections, ModesZeroAndOneKeepNoState) {
  for (const auto mode : {FirewallMode::kStatic, FirewallMode::kDynamic}) {
    use(mode);
    EXPECT_EQ(wire.down(udp_between(kPeer, kPhone)), "pass");
    EXPECT_EQ(wire.down(frame(Ip{kR, kS, 6}, tcp(1, 2))), "pass");
    EXPECT_EQ(wire.up(udp_between(kPhone, kPeer)), "pass");
  }
  EXPECT_EQ(connections.size(), 0);
}

TEST_F(Connections, DownlinkUdpMustAnswerUplinkBetweenTheSameEnds) {
  for (const auto& [near, far] : {std::pair{kPhone, kPeer}, {kPhone6, kPeer6}}) {
    EXPECT_EQ(wire.down(udp_between(far, near)), "no_connection");
    EXPECT_EQ(wire.up(udp_between(near, far)), "pass");
    EXPECT_EQ(wire.down(udp_between(far, near)), "pass");
    EXPECT_EQ(wire.down(udp_between({far.address, 1}, near)), "no_connection");
    EXPECT_EQ(wire.down(udp_between(far, {near.address, 1})), "no_connection");
    EXPECT_EQ(wire.down(frame(ip_between(far, near, 6), tcp(far.port, near.port))),
              "no_connection");
  }
  EXPECT_EQ(wire.down(udp_between(end_of("198.51.100.8", 5000), kPhone)), "no_connection");
  wait(119s);
  EXPECT_EQ(wire.down(udp_between(kPeer, kPhone)), "pass");
  wait(1s);
  EXPECT_EQ(connections.size(), 1);
  wait(119s);
  EXPECT_EQ(wire.down(udp_between(kPeer, kPhone)), "no_connection");
  EXPECT_EQ(connections.size(), 0);
}

TEST_F(Connections, ADownlinkEchoMustBeTheReplyToARecentRequest) {
  for (const auto& [near, far] : {std::pair{kPhone, kPeer}, {kPhone6, kPeer6}}) {
    EXPECT_EQ(wire.up(echo_between(near, far, 7, false)), "pass");
    EXPECT_EQ(wire.down(echo_between(far, near, 7, false)), "no_connection");
    EXPECT_EQ(wire.up(echo_between(near, far, 7, true)), "pass");
    EXPECT_EQ(wire.down(echo_between(far, near, 7, true)), "no_connection");
    EXPECT_EQ(wire.down(echo_between(far, near, 8, false)), "no_connection");
    wait(29s);
    EXPECT_EQ(wire.down(echo_between(far, near, 7, false)), "pass");
    wait(1s);
    EXPECT_EQ(wire.down(echo_between(far, near, 7, false)), "no_connection");
  }
}

TEST_F(Connections, FragmentsOfUdpAndEchoNeedTheSameState) {
  const auto halves = [&](net::Direction direction, const Ip& ip, const Octets& message) {
    return wire.burst(direction, {half_of(ip, message, true), half_of(ip, message, false)}).size();
  };
  EXPECT_EQ(halves(kDown, {kR6, kS6}, udp(2, 1)), 0);
  EXPECT_EQ(halves(kUp, {kS6, kR6}, udp(1, 2)), 2);
  EXPECT_EQ(halves(kDown, {kR6, kS6}, udp(2, 1)), 2);
  EXPECT_EQ(halves(kDown, {kR, kS, 1}, icmp(0, Octets(40))), 0);
  EXPECT_EQ(halves(kUp, {kS, kR, 1}, icmp(8, Octets(40))), 2);
  EXPECT_EQ(halves(kDown, {kR, kS, 1}, icmp(0, Octets(40))), 2);
}

TEST_F(Connections, IcmpErrorsAndOtherProtocolsAreLeftToTheGate) {
  EXPECT_EQ(wire.down(frame(Ip{kR, kS, 1}, icmp(3, packet(Ip{kS, kR}, udp(1, 2)), 4))), "pass");
  EXPECT_EQ(wire.down(frame(Ip{kR, kS, 50}, Octets(40))), "pass");
}

TEST_F(Connections, ARefusedPacketTakesNoTokens) {
  border.install(
      rule("all", {}, {.qos = qos({.peak = net::BitRate{1}, .peak_burst = net::Octets{2000}})}));
  for (int count = 0; count < 10; ++count) {
    EXPECT_EQ(wire.down(udp_frame(kR, 5000, kS, 1, 1500)), "no_connection");
  }
  EXPECT_EQ(ask(kS, 1), "pass");
  EXPECT_EQ(wire.down(udp_frame(kR, 5000, kS, 1, 1500)), "pass");
  EXPECT_EQ(wire.down(udp_frame(kR, 5000, kS, 1, 1500)), "over_rate");
}

TEST_F(Connections, BoundPacketsAreTrackedByTheirRealEnds) {
  const std::vector<std::vector<End>> bindings{
      {kPhone}, {kPhone6}, {kPhone, kPeer}, {kPhone, kPeer6}, {kPhone6, kPeer}};
  for (const std::vector<End>& binding : bindings) {
    Border own;
    const auto outputs = own.bind({.binding = binding, .firewall = FirewallMode::kStateful});
    const bool is_relay = binding.size() == 2;
    const End near = binding[0];
    const End native_peer = near == kPhone ? kPeer : kPeer6;
    const End far = is_relay ? binding[1] : native_peer;
    const End target = is_relay ? outputs[1] : far;
    SCOPED_TRACE(to_string(near) + " to " + to_string(target));

    EXPECT_EQ(own.wire.down(udp_between(far, outputs[0])), "no_connection");
    EXPECT_EQ(own.wire.up(udp_between(near, target)), "pass");
    EXPECT_EQ(own.wire.down(udp_between(far, outputs[0])), "pass");

    EXPECT_EQ(own.wire.down(echo_between(far, outputs[0], outputs[0].port, false)),
              "no_connection");
    EXPECT_EQ(own.wire.up(echo_between(near, target, is_relay ? target.port : near.port, true)),
              "pass");
    EXPECT_EQ(own.wire.down(echo_between(far, outputs[0], outputs[0].port, false)), "pass");

    Conversation talk(own.wire, near, far);
    talk.client.peer = target;
    talk.server.peer = outputs[0];
    EXPECT_EQ(talk.send(talk.server), "no_connection");
    EXPECT_EQ(talk.open(), "pass");
    EXPECT_EQ(talk.send(talk.server, "hello"), "pass");
    EXPECT_EQ(own.shared.firewall->connections.size(), 3);
  }
}

TEST_F(Connections, ALimitRefusesAndCountsAndEvictsNothing) {
  settings.connections = {.total = 5, .per_subscriber = 2};
  configure();
  EXPECT_EQ(ask(kS, 4000), "pass");
  EXPECT_EQ(ask(kS, 2), "pass");
  EXPECT_EQ(ask(kS, 3), "connection_limit");
  EXPECT_EQ(Conversation(wire).open(), "connection_limit");
  // One IPv6 prefix is one subscriber.
  EXPECT_EQ(ask("2001:db8:1::a", 1), "pass");
  EXPECT_EQ(ask("2001:db8:1::b", 1), "pass");
  EXPECT_EQ(ask("2001:db8:1::c", 1), "connection_limit");
  EXPECT_EQ(ask("192.0.2.11", 1), "pass");
  EXPECT_EQ(ask("192.0.2.12", 1), "connection_limit");

  EXPECT_EQ(ask(kS, 2), "pass");
  EXPECT_EQ(wire.down(udp_between(kPeer, kPhone)), "pass");
  EXPECT_EQ(wire.down(udp_between(kPeer, end_of(kS, 3))), "no_connection");
  EXPECT_EQ(connections.size(), 5);
  EXPECT_EQ(border.counters("all", kUp).inspection_drops, 4);
  wait(2min);
  EXPECT_EQ(connections.size(), 0);
  EXPECT_EQ(ask(kS, 3), "pass");
}

TEST_F(Connections, SynsFromTheCoreLeaveHalfToTheSubscribers) {
  settings.connections = {.total = 20, .per_subscriber = 8};
  configure();
  const auto flood = [&](const std::string& victim) {
    for (std::uint16_t port = 1; port < 30; ++port) {
      Conversation talk(wire, end_of(victim, port));
      talk.segment(talk.server, kSyn, -1, 0);
    }
    return connections.size();
  };
  EXPECT_EQ(flood(kS), 4);
  EXPECT_EQ(flood("192.0.2.11"), 8);
  EXPECT_EQ(flood("192.0.2.12"), 10);
  EXPECT_EQ(Conversation(wire).open(), "pass");
}

TEST_F(Connections, AReloadKeepsThem) {
  EXPECT_EQ(ask(kS, 4000), "pass");
  settings.connections.udp_timeout = 5s;
  configure();
  EXPECT_EQ(wire.down(udp_between(kPeer, kPhone)), "pass");
  wait(5s);
  EXPECT_EQ(connections.size(), 0);
}

TEST_F(Connections, WorkersOnTheirOwnThreadsShareThemAndTheLimitIsExact) {
  constexpr std::uint16_t kFlows = 600;
  settings.connections.total = 700;
  configure();
  const auto near = [](std::uint16_t flow) {
    return end_of(fmt::format("10.0.0.{}", flow % 3), flow);
  };
  // Each worker opens flows of its own, and answers each of the other's as soon as it is open.
  std::array<std::array<std::atomic<bool>, kFlows>, 2> is_open{};
  const auto work = [&](std::uint16_t self) {
    Wire own(border.table, border.shared);
    int opened = 0;
    for (std::uint16_t flow = 0; flow < kFlows; ++flow) {
      is_open[self][flow] = own.up(udp_between(near(flow), end_of(kR, 1 + self))) == "pass";
      opened += is_open[self][flow] ? 1 : 0;
      const bool must_pass = is_open[1 - self][flow];
      const std::string disposition = own.down(udp_between(end_of(kR, 2 - self), near(flow)));
      EXPECT_TRUE(disposition == "pass" || !must_pass);
    }
    return opened;
  };
  auto first = std::async(std::launch::async, work, 0);
  auto second = std::async(std::launch::async, work, 1);
  while (first.wait_for(100us) != std::future_status::ready) {
    connections.sweep(wire.now);
  }
  EXPECT_EQ(first.get() + second.get(), 700);
  EXPECT_EQ(connections.size(), 700);
  wait(2min);
  EXPECT_EQ(connections.size(), 0);
}

}  // namespace
}  // namespace rwgate::test
