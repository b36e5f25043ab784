#include <gmock/gmock.h>

#include <map>
#include <random>

#include "tests/dataplane/conversation.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;

class TcpTracking : public FirewallTest {
 protected:
  TcpTracking() { use(policy::FirewallMode::kStateful); }

  Conversation talk{wire};
  Host& client = talk.client;
  Host& server = talk.server;
};

TEST_F(TcpTracking, NothingPassesBeforeItsPartOfTheHandshake) {
  for (const int flags :
       {0, +kAck, kSyn | kAck, kFin | kAck, +kFin, +kReset, kSyn | kFin, kSyn | kReset}) {
    EXPECT_EQ(talk.segment(client, static_cast<std::uint8_t>(flags), 0, 0), "no_connection");
    EXPECT_EQ(talk.segment(server, static_cast<std::uint8_t>(flags), 0, 0), "no_connection");
  }
  EXPECT_EQ(connections.size(), 0);
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.send(client, "early"), "no_connection");
  EXPECT_EQ(talk.send(server, "early"), "no_connection");
  EXPECT_EQ(talk.segment(client, kSyn | kAck, -1, 0), "no_connection");
  EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 1), "no_connection");
  EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 0), "pass");
  EXPECT_EQ(talk.send(client, "hello"), "pass");
  EXPECT_EQ(talk.send(server, "hello"), "pass");
  EXPECT_EQ(border.counters("all", kUp).inspection_drops, 10);
}

TEST_F(TcpTracking, EitherSideMayOpenInEitherVersion) {
  Conversation inward(wire, kPhone6, kPeer6);
  std::swap(inward.client, inward.server);
  EXPECT_EQ(inward.open(), "pass");
  EXPECT_EQ(inward.send(inward.server, "hello"), "pass");
}

TEST_F(TcpTracking, BothSidesMayOpenAtOnce) {
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(server, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(client, kSyn | kAck, -1, 0), "pass");
  EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 0), "pass");
  EXPECT_EQ(talk.send(client, "a"), "pass");
  wait(1h);
  EXPECT_EQ(talk.send(server, "b"), "pass");
}

TEST_F(TcpTracking, AHandshakeMayCarryDataAndBeRepeated) {
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(talk.segment(client, kSyn, -1, 0, "ask"), "pass");
    EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 3, "say"), "pass");
    EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 3, "say"), "pass");
    EXPECT_EQ(talk.segment(client, kAck, 3, 3), "pass");
  }
}

TEST_F(TcpTracking, AWindowIsScaledOnlyIfBothSidesAsk) {
  server.syn_options = window_scale(7);
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(server), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 59'999, 0, "x"), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 60'001, 0, "x"), "no_connection");

  client.syn_options = window_scale(0);
  client.initial = server.initial = 5;
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 60'001, 0, "x"), "no_connection");  // A SYN's is not.
  EXPECT_EQ(talk.send(server), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 60'000 * 128 + 1, 0, "x"), "no_connection");
  EXPECT_EQ(talk.segment(client, kAck, 60'000 * 128 - 1, 0, "x"), "pass");
  EXPECT_EQ(talk.segment(server, kAck, 60'001, 0, "x"), "no_connection");
}

TEST_F(TcpTracking, NumbersMayWrapAgainAndAgain) {
  client.initial = 0xffff'ffff;
  client.syn_options = server.syn_options = window_scale(14);
  ASSERT_EQ(talk.open(), "pass");
  for (int round = 0; round < 30; ++round) {
    ASSERT_EQ(talk.send(server), "pass");
    client.sent += 500'000'000;
    ASSERT_EQ(talk.send(client, "x"), "pass");
    ASSERT_EQ(talk.segment(client, kAck, client.sent + 1'000'000'000, 0), "no_connection");
  }
}

TEST_F(TcpTracking, RetransmissionsKeepAlivesAndProbesOfAClosedWindowPass) {
  server.window = 5;
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.segment(client, kAck, -1, 0), "pass");
  EXPECT_EQ(talk.send(client, "12345"), "pass");
  server.window = 0;
  EXPECT_EQ(talk.send(server), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 0, 0, "12345"), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 4, 0, "?"), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 5, 0, "6"), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 5, 0, "6"), "pass");
  EXPECT_EQ(talk.segment(client, kAck, 6, 0, "7"), "no_connection");
  server.window = 100;
  EXPECT_EQ(talk.send(server), "pass");
  EXPECT_EQ(talk.send(client, "6789"), "pass");
}

TEST_F(TcpTracking, ForgedSegmentsDoNotDisturbAConnection) {
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.segment(server, kAck, 1'000'000, 0, "x"), "no_connection");
  EXPECT_EQ(talk.segment(server, kAck, -1'000'000, 0, "x"), "no_connection");
  EXPECT_EQ(talk.segment(server, kAck, 0, 1, "x"), "no_connection");
  EXPECT_EQ(talk.segment(server, kAck, 0, -1'000'000, "x"), "no_connection");
  EXPECT_EQ(talk.segment(server, kReset, 1'000'000, 0), "no_connection");
  EXPECT_EQ(talk.segment(server, kSyn | kAck, 1'000'000, 0), "no_connection");
  // The subscriber's own stack answers these with a challenge.
  EXPECT_EQ(talk.segment(server, kReset, 100, 0), "pass");
  EXPECT_EQ(talk.segment(server, kSyn, 1'000'000, 0), "pass");
  EXPECT_EQ(talk.segment(server, kReset, 1'000'001, 0), "pass");
  wait(1h);
  EXPECT_EQ(talk.send(client, "still"), "pass");
  EXPECT_EQ(talk.send(server, "here"), "pass");
}

TEST_F(TcpTracking, AForgedSynDoesNotDisplaceAnOffer) {
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(server, kSyn, 1'000'000, 0), "pass");
  EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 0), "pass");
  EXPECT_EQ(talk.send(client, "hello"), "pass");
}

TEST_F(TcpTracking, AResetEndsAnOfferOrAConnection) {
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(server, kReset | kAck, 0, 9), "no_connection");
  EXPECT_EQ(talk.segment(server, kReset | kAck, 0, 0), "pass");
  wait(10s);
  EXPECT_EQ(connections.size(), 0);

  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(server, "", kReset), "pass");
  wait(9s);
  EXPECT_EQ(talk.send(client, "late"), "pass");
  wait(1s);
  EXPECT_EQ(talk.send(client, "later"), "no_connection");
}

TEST_F(TcpTracking, AConnectionLastsUntilBothFinsAreAcknowledged) {
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.send(client, "", kAck | kFin), "pass");
  wait(1h);
  EXPECT_EQ(talk.send(server, "the end", kAck | kFin), "pass");
  for (int round = 0; round < 5; ++round) {
    wait(2min);
    EXPECT_EQ(talk.segment(server, kAck | kFin, 0, 1, "the end"), "pass");
  }
  EXPECT_EQ(talk.send(client), "pass");
  wait(10s);
  EXPECT_EQ(connections.size(), 0);
}

TEST_F(TcpTracking, PortsMayBeUsedAgainAtOnceHoweverTheLastConnectionEnded) {
  for (const std::uint8_t ending : {kFin, kReset, kAck}) {
    ASSERT_EQ(talk.open(), "pass");
    wait(1h);
    EXPECT_EQ(talk.send(client, "", kAck | ending), "pass");
    EXPECT_EQ(talk.send(server, "", kAck | ending), "pass");
    EXPECT_EQ(talk.send(client), "pass");
    client.initial += 900'000'000;
    server.initial -= 900'000'000;
  }
  ASSERT_EQ(talk.open(), "pass");
  EXPECT_EQ(talk.segment(client, kAck, -900'000'000, 900'000'000, "old"), "no_connection");
  EXPECT_EQ(connections.size(), 1);
}

TEST_F(TcpTracking, AServerThatRemembersAnOlderConnectionCanBeToldToForgetIt) {
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  EXPECT_EQ(talk.segment(server, kAck, 5555, -7777), "pass");
  EXPECT_EQ(talk.segment(client, kReset, -7776, 0), "no_connection");
  EXPECT_EQ(talk.segment(client, kReset, -7777, 0), "pass");
  EXPECT_EQ(talk.open(), "pass");
}

TEST_F(TcpTracking, AnOfferAgesQuicklyAndAConnectionSlowly) {
  EXPECT_EQ(talk.segment(client, kSyn, -1, 0), "pass");
  wait(30s);
  EXPECT_EQ(talk.segment(server, kSyn | kAck, -1, 0), "no_connection");
  ASSERT_EQ(talk.open(), "pass");
  wait(123min);
  EXPECT_EQ(talk.send(server), "pass");
  wait(123min);
  EXPECT_EQ(talk.segment(server, kAck, 1'000'000, 0), "no_connection");
  wire.now += 1min;  // Without a sweep.
  EXPECT_EQ(talk.send(server), "no_connection");
}

TEST_F(TcpTracking, FragmentsAreRefused) {
  ASSERT_EQ(talk.open(), "pass");
  const Octets segment = tcp(kPhone.port, kPeer.port, Octets(40));
  EXPECT_EQ(wire.up(half_of(Ip{kS, kR, 6}, segment, true)), "no_connection");
  EXPECT_EQ(wire.up(half_of(Ip{kS, kR, 6}, segment, false)), "no_connection");
}

// Two honest ends, on a path that loses, repeats and reorders on either side of the gateway.
class LossyPath {
 public:
  LossyPath(Conversation& talk, unsigned seed) : talk_(talk), random_(seed) {
    for (Host* host : {&talk.client, &talk.server}) {
      const auto shift = static_cast<std::uint8_t>(below(4));
      host->initial = static_cast<std::uint32_t>(below(2) == 0 ? random_() : -below(kTotal));
      host->syn_options = window_scale(shift);
      host->window = static_cast<std::uint16_t>(1 + below(400));
      stacks_[host->direction] = {.host = host, .shift = shift};
    }
  }

  // Whether all data and both FINs got across.
  bool run() {
    EXPECT_EQ(talk_.open(), "pass");
    const auto is_done = [&] {
      return stacks_[kUp].acknowledged > kTotal && stacks_[kDown].acknowledged > kTotal;
    };
    for (; now_ < 20'000 && !is_done(); ++now_) {
      transmit(stacks_[below(2) == 0 ? kUp : kDown]);
      while (!path_.empty() && path_.begin()->first <= now_) {
        arrive(path_.extract(path_.begin()).mapped());
      }
    }
    return is_done();
  }

 private:
  static constexpr std::int64_t kTotal = 3000;

  struct Stack {
    Host* host = nullptr;
    unsigned shift = 0;
    std::int64_t next = 0;
    std::int64_t acknowledged = 0;
    std::int64_t limit = 0;
    std::int64_t received = 0;
    std::map<std::int64_t, std::int64_t> pieces{};
  };

  struct Segment {
    net::Direction direction;
    std::int64_t start;
    std::int64_t end;  // The FIN is at kTotal.
    std::int64_t ack;
    std::uint16_t window;
    bool is_past_gateway = false;
  };

  std::int64_t below(std::int64_t limit) { return static_cast<std::int64_t>(random_() % limit); }

  void transmit(Stack& stack) {
    const bool times_out = below(8) == 0;
    const std::int64_t start = times_out ? stack.acknowledged : stack.next;
    const std::int64_t limit = std::max(stack.limit, times_out ? start + 1 : start);
    const std::int64_t end = std::min({start + 1 + below(200), limit, kTotal + 1});
    stack.next = std::max(stack.next, end);
    const auto window = static_cast<std::uint16_t>(below(5) == 0 ? 0 : below(400));
    travel({stack.host->direction, start, end, stack.received, window});
  }

  void travel(const Segment& segment) {
    for (int copy = 0; copy < 2; ++copy) {
      if (below(100) < (copy == 0 ? 85 : 5)) {
        path_.emplace(now_ + below(below(10) == 0 ? 100 : 6), segment);
      }
    }
  }

  void arrive(Segment segment) {
    Stack& sender = stacks_[segment.direction];
    if (!std::exchange(segment.is_past_gateway, true)) {
      const bool has_fin = segment.start <= kTotal && segment.end > kTotal;
      sender.host->window = segment.window;
      EXPECT_EQ(
          talk_.segment(*sender.host, has_fin ? kAck | kFin : kAck, segment.start, segment.ack,
                        std::string(segment.end - segment.start - (has_fin ? 1 : 0), 'x')),
          "pass");
      travel(segment);
      return;
    }
    Stack& receiver = stacks_[net::opposite(segment.direction)];
    receiver.acknowledged = std::max(receiver.acknowledged, segment.ack);
    receiver.limit = std::max(receiver.limit, segment.ack + (segment.window << sender.shift));
    receiver.pieces[segment.start] = std::max(receiver.pieces[segment.start], segment.end);
    while (!receiver.pieces.empty() && receiver.pieces.begin()->first <= receiver.received) {
      receiver.received =
          std::max(receiver.received, receiver.pieces.extract(receiver.pieces.begin()).mapped());
    }
  }

  Conversation& talk_;
  std::mt19937 random_;
  std::int64_t now_ = 0;
  net::PerDirection<Stack> stacks_;
  std::multimap<std::int64_t, Segment> path_;
};

TEST_F(TcpTracking, HonestEndsAreNeverRefusedWhateverThePathLosesOrReorders) {
  Wire second(border.table, border.shared);
  for (std::uint16_t seed = 1; seed <= 25 && !HasFailure(); ++seed) {
    Conversation lossy(wire, end_of(kS, seed));
    lossy.wires[kDown] = &second;
    EXPECT_TRUE(LossyPath(lossy, seed).run()) << "seed " << seed;
  }
  wait(10s);
  EXPECT_EQ(connections.size(), 0);
}

}  // namespace
}  // namespace rwgate::test
