#include "tests/support/agent_fixture.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

enum Type : std::uint8_t {
  kDiscover = 1,
  kOffer,
  kRequest,
  kDecline,
  kAck,
  kNak,
  kRelease,
  kInform
};

constexpr const char* kServer = "198.51.100.67";

Octets option(std::uint8_t code, const Octets& value) {
  return join({{code, static_cast<std::uint8_t>(value.size())}, value});
}

Octets circuit(const std::string& id) {
  return option(82, join({option(2, {9, 9}), option(1, {id.begin(), id.end()})}));
}

Octets lease(std::uint32_t seconds) {
  return option(51, be32(seconds));
}

std::string line_in(const SentCcr& ccr) {
  return std::string(ccr.avps().find({1019, 11502})->members().text({302, 13019}).value_or(""));
}

struct Dhcp {
  [[nodiscard]] Octets payload(bool is_reply) const {
    Octets names = file;
    names.resize(128);
    return join({{is_reply ? std::uint8_t{2} : std::uint8_t{1}, 1, 6, 0},
                 be32(transaction),
                 be32(0),
                 is_reply ? be32(0) : address(host),
                 is_reply ? address(host) : be32(0),
                 Octets(8),
                 {2, 0, 0, 0, 0, client},
                 Octets(10 + 64),
                 names,
                 be32(0x63825363),
                 option(53, {type}),
                 options,
                 {0, 255}});
  }
  [[nodiscard]] Octets request() const {
    return frame({"0.0.0.0", "255.255.255.255"}, udp(68, 67, payload(false)));
  }
  [[nodiscard]] Octets reply(const std::string& server = kServer, std::uint16_t from = 67,
                             std::uint16_t to = 68) const {
    return frame({server, "255.255.255.255"}, udp(from, to, payload(true)));
  }

  std::uint8_t type;
  Octets options;
  std::uint8_t client = 1;
  std::uint32_t transaction = 77;
  std::string host = kS;
  Octets file;
};

class Leases : public AgentTest {
 protected:
  Leases() {
    gateway_settings.pipeline.snooping = {true, {*net::Prefix::parse(kServer)}};
    gateway_settings.pipeline.lines = {{0, {1}}};
    gateway_settings.policy.lines.logical = {{"listed", {1, 1}}};
  }

  std::string cross(net::Direction direction, Octets given) {
    std::string disposition = gateway().wire.disposition(direction, given);
    for (const net::DhcpMessage& message : gateway().shared.dhcp.mailbox().take()) {
      leases().on_message(message, gateway().now());
    }
    return disposition;
  }
  void from_client(const Dhcp& message) { EXPECT_EQ(cross(kUp, message.request()), "pass"); }
  void from_server(const Dhcp& message) { EXPECT_EQ(cross(kDown, message.reply()), "pass"); }

  void acquire(const Octets& options = {}, std::uint32_t seconds = 100, std::uint8_t client = 1) {
    from_client({kRequest, options, client});
    from_server({kAck, lease(seconds), client});
  }

  void start(const Octets& options = circuit("dsl 1"), std::uint32_t seconds = 100) {
    acquire(options, seconds);
    answer(next_ccr(), kInstallCall);
    EXPECT_EQ(call(), "pass");
  }
};

TEST_F(Leases, ARenewalKeepsItsSessionWhileTheStoreCannotBeWritten) {
  start();
  agent().sessions().set_trouble("the disk is full");
  wait(50s);
  acquire(circuit("dsl 1"));
  wait(99s);
  EXPECT_EQ(call(), "pass");
  wait(2s);
  EXPECT_EQ(call(), "no_rule");
}

TEST_F(Leases, AnAckStartsASessionWithTheAddressCircuitAndMac) {
  from_client({kDiscover, circuit("listed")});
  from_server({kOffer, lease(100)});
  EXPECT_THAT(drain(), IsEmpty());
  acquire(circuit("listed"));
  const SentCcr ccr = next_ccr();
  EXPECT_EQ(ccr.summary(), "I0");
  EXPECT_EQ(ccr.avps().text({8}), u32(0xc000020a));
  EXPECT_EQ(line_in(ccr), "listed");
  EXPECT_EQ(ccr.avps().find({458})->members().text({460}), std::string("\2\0\0\0\0\1", 6));
  answer(ccr, kInstallCall);
  EXPECT_EQ(call(), "no_rule");
  EXPECT_EQ(gateway().wire.up(frame({kS, kR}, udp(4000, 5000), be32(0x81000001))), "pass");
}

TEST_F(Leases, RenewalsKeepTheSessionUntilTheLeaseRunsOut) {
  start();
  wait(90s);
  acquire();
  wait(99s);
  EXPECT_THAT(drain(), IsEmpty());
  EXPECT_EQ(call(), "pass");
  wait(1s);
  EXPECT_THAT(drain(), ElementsAre("T1 c8"));
  EXPECT_EQ(call(), "no_rule");
}

TEST_F(Leases, AnInfiniteLeaseDoesNotRunOut) {
  start();
  acquire({}, 0xffffffff);
  wait(24h * 1000);
  EXPECT_EQ(call(), "pass");
}

TEST_F(Leases, AReleaseADeclineAndANakEndIt) {
  const Dhcp asking{.type = kRequest, .options = option(50, address(kS)), .host = "0.0.0.0"};
  start();
  from_client({kRelease});
  EXPECT_THAT(drain(), ElementsAre("T1 c1"));
  start();
  from_client({.type = kDecline, .options = asking.options, .host = "0.0.0.0"});
  EXPECT_THAT(drain(), ElementsAre("T1 c1"));
  start();
  from_client(asking);
  from_server({.type = kNak, .host = "0.0.0.0"});
  EXPECT_THAT(drain(), ElementsAre("T1 c1"));
  EXPECT_EQ(call(), "no_rule");
}

TEST_F(Leases, NeitherANewOwnerNorAnotherCircuitInheritsThePolicy) {
  for (const auto& [id, client] : {std::pair{"dsl 1", 2}, {"dsl 2", 1}}) {
    start();
    acquire(circuit(id), 100, static_cast<std::uint8_t>(client));
    EXPECT_EQ(call(), "no_rule");
    EXPECT_THAT(drain(), testing::UnorderedElementsAre("T1 c1", "I0"));
    from_client({kRelease, {}, static_cast<std::uint8_t>(client)});
    EXPECT_THAT(drain(), ElementsAre("T1 c1"));
  }
}

TEST_F(Leases, OnlyTheLesseeOnItsCircuitCanEndIt) {
  start();
  from_client({kRelease, {}, 2});
  from_client({kDecline, {}, 2});
  from_client({kRelease, circuit("dsl 2")});
  from_client({kRequest, {}, 2});
  from_server({kNak, {}, 2});
  from_server({.type = kNak, .transaction = 78});
  EXPECT_THAT(drain(), IsEmpty());
  EXPECT_EQ(call(), "pass");
}

TEST_F(Leases, AnAckCountsOnceAndOnlyAsATimelyAnswer) {
  from_server({kAck, lease(100)});
  from_client({kInform});
  from_server({kAck, lease(100)});
  from_client({kRequest});
  from_server({kAck, lease(100), 2});
  from_server({kAck, lease(100), 1, 78});
  wait(30s);
  from_server({kAck, lease(100)});
  EXPECT_THAT(drain(), IsEmpty());

  start();
  from_client({kRelease});
  from_server({kAck, lease(100)});
  EXPECT_THAT(drain(), ElementsAre("T1 c1"));
}

TEST_F(Leases, ARepeatedRequestHasItsOwnTimeForTheAnswer) {
  from_client({kDiscover});
  wait(29s);
  from_client({kRequest});
  wait(2s);
  from_server({kAck, lease(100)});
  EXPECT_THAT(drain(), ElementsAre("I0"));
}

TEST_F(Leases, TheServersEchoNamesTheCircuitAndOptionsMayOverflow) {
  from_client({kRequest, circuit("made up")});
  from_server(
      {.type = kAck, .options = join({option(52, {1}), circuit("dsl 1")}), .file = lease(100)});
  EXPECT_EQ(line_in(next_ccr()), "dsl 1");
}

TEST_F(Leases, OnlyListedServersOnTheCoreSideMaySpeakWhateverTheRules) {
  gateway().install(rule("all", {"permit both ip from any to any"}));
  from_client({kRequest});
  const Dhcp ack{kAck, lease(100)};
  const Octets first_fragment =
      frame({.source = kServer, .destination = kS, .more = true}, udp(67, 68, ack.payload(true)));
  for (const Octets& forged : {ack.reply(), ack.reply(kServer, 67, 67), ack.reply(kServer, 999),
                               ack.request(), first_fragment}) {
    EXPECT_EQ(cross(kUp, forged), "dhcp_refused");
  }
  for (const Octets& forged : {ack.reply(kR), ack.reply(kR, 999), first_fragment}) {
    EXPECT_EQ(cross(kDown, forged), "dhcp_refused");
  }
  EXPECT_THAT(drain(), IsEmpty());
}

TEST_F(Leases, BrokenOrAmbiguousMessagesAreRefusedAndLaterTypesPass) {
  EXPECT_EQ(cross(kUp, Dhcp{kRequest, {12, 200}}.request()), "dhcp_refused");
  EXPECT_EQ(cross(kUp, Dhcp{kRequest, join({circuit("a"), circuit("b")})}.request()),
            "dhcp_refused");
  constexpr std::uint8_t kForceRenew = 9;
  EXPECT_EQ(cross(kDown, Dhcp{kForceRenew}.reply()), "pass");
}

TEST_F(Leases, WhatTheControlThreadCannotBeToldDoesNotPass) {
  gateway_settings.pipeline.link_control_rate = 10'000;
  const std::vector<Octets> burst(64, Dhcp{kDiscover}.request());
  std::size_t passed = 0;
  for (int round = 0; round < 66; ++round) {
    passed += gateway().wire.burst(kUp, burst).size();
  }
  EXPECT_EQ(gateway().shared.dhcp.mailbox().take().size(), passed);
  EXPECT_GT(gateway().wire.drops(kUp, dataplane::Drop::kDhcpRefused), 0);
}

}  // namespace
}  // namespace rwgate::test
