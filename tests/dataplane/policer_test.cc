#include <gmock/gmock.h>

#include <thread>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using policy::Bandwidth;

constexpr unsigned kAf41 = 34;
constexpr unsigned kAf42 = 36;

class Policing : public testing::Test {
 protected:
  void install(const Bandwidth& bandwidth, std::uint16_t port = 1) {
    policy::Qos marked = qos(bandwidth);
    marked.dscp = net::Dscp{kAf41};
    gateway.install(rule(std::to_string(port),
                         {"permit both 17 from any to any " + std::to_string(port)},
                         {.qos = marked}));
  }

  // Of 1,000-octet packets back to back: g(reen), y(ellow), r(ate drop) or c(ap drop).
  std::string colours(int count, std::uint16_t port = 1) {
    std::string result;
    for (int index = 0; index < count; ++index) {
      Octets frame = udp_frame(kS, 9, kR, port, 1000);
      const std::string disposition = gateway.wire.disposition(kUp, frame);
      const std::map<std::string, char> letters{
          {"pass", tos_of(frame) >> 2 == kAf42 ? 'y' : 'g'}, {"over_rate", 'r'}, {"over_cap", 'c'}};
      result += letters.at(disposition);
    }
    return result;
  }

  // Offers `rate` evenly to each port, and returns the bits that passed for each.
  std::vector<double> offer(double rate, std::chrono::duration<double> time,
                            const std::vector<std::uint16_t>& ports = {1}) {
    std::vector<Octets> frames;
    frames.reserve(ports.size());
    for (const std::uint16_t port : ports) {
      frames.push_back(udp_frame(kS, 9, kR, port, 1000));
    }
    std::vector<double> passed(ports.size());
    const net::Time start = gateway.wire.now;
    const auto packets = static_cast<int>(rate * time.count() / 8000);
    for (int index = 1; index <= packets; ++index) {
      gateway.wire.now = start + std::chrono::round<net::Time>(time * index / packets);
      for (std::size_t flow = 0; flow < ports.size(); ++flow) {
        passed[flow] += gateway.wire.passes(kUp, frames[flow]) ? 8000 : 0;
      }
    }
    return passed;
  }

  Gateway gateway;
};

TEST_F(Policing, TwiceTheCapOfferedGivesTheCapPlusTheBurst) {
  for (const auto& [rate, time] : {std::pair{64e3, 60s}, {20e6, 10s}, {600e6, 1s}, {4e9, 1s}}) {
    const double expected =
        rate * static_cast<double>(time.count()) + std::max(rate / 4, 8.0 * 3000);
    const Bandwidth bandwidth{.peak = {{static_cast<std::uint64_t>(rate)}}};
    install(bandwidth);
    EXPECT_NEAR(offer(2 * rate, time)[0], expected, 2 * 8000) << "as a rule's peak: " << rate;
    gateway.sessions.release("session", {});

    install({});
    gateway.apply({.qos = qos(bandwidth)});
    EXPECT_NEAR(offer(2 * rate, time)[0], expected, 2 * 8000) << "as a session's cap: " << rate;
    gateway.sessions.release("session", {});
  }
}

TEST_F(Policing, TenFullPacketsEveryTenthOfASecondPassTenMegabits) {
  install({.peak = {{10'000'000}}});
  for (int round = 0; round < 100; ++round, gateway.wire.now += 100ms) {
    ASSERT_EQ(gateway.wire.burst(kUp, {10, udp_frame(kS, 9, kR, 1, 1500)}).size(), 10);
  }
}

TEST_F(Policing, APeakOfZeroDropsEverything) {
  install({.peak = {{0}}, .peak_burst = {{5000}}});
  EXPECT_EQ(colours(2), "rr");
}

TEST_F(Policing, EachDirectionHasItsOwnBucket) {
  install({.peak = {{8000}}});
  EXPECT_EQ(colours(4), "gggr");
  EXPECT_EQ(gateway.wire.down(udp_frame(kR, 1, kS, 9, 1000)), "pass");
  EXPECT_EQ(gateway.counters("1", kUp).rate_drops, 1);
  EXPECT_EQ(gateway.counters("1", kUp).octets, 3000);
}

TEST_F(Policing, PeakAndCommittedAreTwoRates) {
  install({.peak = {{24'000}},
           .committed = {{1000}},
           .peak_burst = {{5000}},
           .committed_burst = {{2000}}});
  EXPECT_EQ(colours(6), "ggyyyr");
  gateway.wire.now += 1s;
  EXPECT_EQ(colours(4), "gyyr");
}

TEST_F(Policing, CommittedWithAnExcessBurstIsOneRate) {
  install({.committed = {{1000}}, .committed_burst = {{2000}}, .excess_burst = {{3000}}});
  EXPECT_EQ(colours(6), "ggyyyr");
  gateway.wire.now += 2s;
  EXPECT_EQ(colours(3), "ggr") << "the excess bucket earns only the overflow";
  gateway.wire.now += 3s;
  EXPECT_EQ(colours(4), "ggyr");
}

TEST_F(Policing, CommittedAloneDropsItsExcess) {
  install({.committed = {{1000}}});
  EXPECT_EQ(colours(4), "gggr");
}

TEST_F(Policing, APacketThatThePeakDropsTakesNoOtherTokens) {
  install({.peak = {{8'000'000}},
           .committed = {{1}},
           .peak_burst = {{1000}},
           .committed_burst = {{2000}},
           .excess_burst = {{1000}}});
  for (const std::string expected : {"grrr", "grrr", "yrrr", "rrrr"}) {
    EXPECT_EQ(colours(4), expected);
    gateway.wire.now += 1ms;
  }
}

TEST_F(Policing, APacketThatTheMeterDropsTakesNoPeakTokens) {
  install({.peak = {{8}},
           .committed = {{1'000'000}},
           .peak_burst = {{2000}},
           .committed_burst = {{1000}},
           .excess_burst = {{0}}});
  for (const std::string expected : {"grrr", "grrr", "rrrr"}) {
    EXPECT_EQ(colours(4), expected);
    gateway.wire.now += 1ms;
  }
}

TEST_F(Policing, TheCapAndTheRuleSpareEachOthersTokens) {
  install({.peak = {{8}}, .committed = {{1}}, .peak_burst = {{3000}}, .committed_burst = {{2000}}});
  install({}, 2);
  gateway.apply({.qos = qos({.peak = {{8'000'000}}, .peak_burst = {{1000}}})});
  for (const std::string expected : {"gccc", "gccc", "yrrr", "rrrr"}) {
    gateway.wire.now += 1ms;
    EXPECT_EQ(colours(4), expected);
  }
  EXPECT_EQ(colours(2, 2), "gc");
  EXPECT_EQ(gateway.counters("1", kUp).cap_drops, 6);
}

TEST_F(Policing, GuaranteedTrafficPassesTheCapAtTheOthersExpense) {
  install({}, 1);
  install({.guaranteed = {{6'000'000}}}, 2);
  gateway.apply({.qos = qos({.peak = {{8'000'000}}})});
  const auto passed = offer(6e6, 10s, {1, 2});
  EXPECT_EQ(passed[1], 60e6);
  EXPECT_NEAR(passed[0] + passed[1], 82e6, 3 * 8000);
}

TEST_F(Policing, TrafficAboveTheGuaranteeMeetsTheCap) {
  install({.guaranteed = {{1'000'000}}});
  gateway.apply({.qos = qos({.peak = {{4'000'000}}})});
  EXPECT_NEAR(offer(20e6, 10s)[0], 41e6, 0.01 * 40e6);
}

TEST_F(Policing, AModificationKeepsTheTokens) {
  install({.peak = {{8000}}, .peak_burst = {{3000}}});
  EXPECT_EQ(colours(2), "gg");
  install({.peak = {{80'000}}, .peak_burst = {{9000}}});
  EXPECT_EQ(colours(2), "gr");
  gateway.wire.now += 400ms;
  install({.peak_burst = {{2000}}});
  EXPECT_EQ(colours(3), "ggr");
}

TEST_F(Policing, TheLargestValuesAndAYearOfSilenceDoNotOverflow) {
  constexpr std::uint32_t kMax = 0xffff'ffff;
  install({{{kMax}}, {{kMax}}, {{kMax}}, {{kMax}}, {{kMax}}, {{kMax}}});
  gateway.apply({.qos = qos({.peak = {{kMax}}, .peak_burst = {{2000}}})});
  EXPECT_EQ(colours(3), "ggg");
  gateway.wire.now += 24h * 365;
  EXPECT_EQ(colours(3), "ggg");
}

TEST(PolicingAcrossWorkers, TheRateAndTheCountersHold) {
  constexpr int kRivals = 4;
  constexpr int kPackets = 50'000;
  Gateway gateway({.workers = kRivals});
  // Over the run's 5 s the rate earns 50,000 packets. The burst is deep enough never to overflow,
  // however far one thread's clock runs ahead.
  gateway.install(rule(
      "a", {"permit in ip from any to any"},
      {.qos = qos({.peak = {{8'000'000}}, .committed = {{1000}}, .peak_burst = {{6'000'000}}})}));
  Octets large = udp_frame(kS, 1, kR, 1, 60'000);
  while (gateway.wire.passes(kUp, large)) {
  }
  const policy::FlowCounters before = gateway.counters("a", kUp);

  std::atomic<std::uint64_t> passed = 0;
  std::vector<std::jthread> threads(kRivals);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      Wire wire(gateway.table, gateway.shared);
      Octets frame = udp_frame(kS, 1, kR, 1, 100);
      for (int index = 0; index < kPackets; ++index) {
        wire.now += 100us;
        passed += wire.passes(kUp, frame) ? 1 : 0;
      }
    });
  }
  threads.clear();
  const policy::FlowCounters after = gateway.counters("a", kUp);
  EXPECT_EQ(passed, 50'000);
  EXPECT_EQ(after.packets - before.packets, 50'000);
  EXPECT_EQ(after.octets - before.octets, 5'000'000);
  EXPECT_EQ(after.rate_drops - before.rate_drops, kRivals * kPackets - 50'000);
}

}  // namespace
}  // namespace rwgate::test
