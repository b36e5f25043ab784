#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>
#include <set>

#include "dataplane/explain.h"
#include "tests/dataplane/conversation.h"

namespace rwgate::test {
namespace {

using dataplane::Disposition;
using dataplane::Explanation;
using dataplane::Question;
using policy::FirewallMode;
using policy::FlowStatus;
using policy::Latching;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::IsSupersetOf;

const End kBehindNat = end_of("192.0.2.77", 61000);
const End kStranger = end_of("192.0.2.200", 666);
const std::string kAll = "permit both ip from any to any";
const std::string kCall = "permit both 17 from 192.0.2.10 4000 to 198.51.100.7 5000";

Question up(const End& from = kPhone, const End& to = kPeer) {
  return {kUp, false, from, to};
}

Question down(const End& from = kPeer, const End& to = kPhone) {
  return {kDown, false, from, to};
}

// In the words of Wire::fate().
std::string verdict_of(const Explanation& explanation) {
  const Disposition& disposition = explanation.passes.back().disposition;
  if (disposition.kind == Disposition::Kind::kDropped) {
    return std::string(name_of(disposition.reason));
  }
  return explanation.departure ? "pass" : std::string(name_of(disposition.kind));
}

Octets frame_for(const Question& question) {
  const Ip ip = ip_between(question.source, question.destination, question.is_tcp ? 6 : 17);
  if (question.is_tcp) {
    Octets syn = tcp(question.source.port, question.destination.port);
    syn[13] = kSyn;
    return frame(ip, syn);
  }
  const bool is_ipv4 = question.source.address.family == net::Family::kIpv4;
  Octets rtp(question.size - (is_ipv4 ? 28 : 48));
  rtp[0] = 0x80;
  return udp_between(question.source, question.destination, rtp);
}

std::pair<End, End> ends_of(const Octets& frame) {
  const bool is_ipv4 = frame[kEthernetSize] >> 4 == 4;
  const std::size_t width = is_ipv4 ? 4 : 16;
  const std::uint8_t* const addresses = &frame[kEthernetSize + (is_ipv4 ? 12 : 8)];
  const auto end = [&](std::size_t index) {
    const std::uint8_t* const port = addresses + 2 * width + 2 * index;
    return End{net::Address::from_octets(
                   is_ipv4 ? net::Family::kIpv4 : net::Family::kIpv6,
                   std::string(addresses + index * width, addresses + (index + 1) * width)),
               static_cast<std::uint16_t>(port[0] << 8 | port[1])};
  };
  return {end(0), end(1)};
}

struct Explained : Border {
  explicit Explained(const GatewaySettings& settings = with_pools()) : Border(settings) {
    configure({});
  }

  void configure(const dataplane::FirewallSettings& settings) {
    shared.firewall->configure(settings, table.grace());
  }

  // Every question is also a proof that asking changes nothing that can be read.
  Explanation ask(const Question& question) {
    const std::string before = state();
    Explanation explanation = explain(question, table, shared, wire.now);
    EXPECT_EQ(state(), before);
    return explanation;
  }

  std::string verdict(const Question& question) { return verdict_of(ask(question)); }

  [[nodiscard]] std::string name(policy::RuleId id) const {
    return sessions.holder_of(id)->key->name;
  }

  // The winner, then what it shadows.
  [[nodiscard]] std::vector<std::string> names(const Explanation::Pass& pass) const {
    std::vector<std::string> all{pass.disposition.rule ? name(*pass.disposition.rule) : "none"};
    for (const policy::RuleId id : pass.shadowed) {
      all.push_back(name(id));
    }
    return all;
  }

  [[nodiscard]] std::string state() const {
    std::string text =
        fmt::format("{} {}", shared.firewall->connections.size(), shared.latches.empty());
    for (const auto& [id, session] : sessions.sessions()) {
      for (const auto& [key, own] : session.rules) {
        for (const net::Direction direction : net::kDirections) {
          const policy::FlowCounters n = table.counters(own.id)[direction];
          text +=
              fmt::format(" {},{},{},{},{},{},{},{}", n.packets, n.octets, n.volume, n.gate_drops,
                          n.rate_drops, n.cap_drops, n.latch_drops, n.inspection_drops);
        }
        for (const nat::LatchId latch : own.latches) {
          text += to_string(table.latched_source(latch).value_or(End{}));
        }
      }
    }
    const dataplane::StaticRules* const rules = shared.firewall->static_rules.get();
    for (std::size_t index = 0; rules != nullptr && index < rules->rules().size(); ++index) {
      text += fmt::format(" {}", rules->drops_of(index));
    }
    return text;
  }
};

dataplane::StaticRule denial(const std::string& filter) {
  return {true, policy::parse_filter("permit " + filter).value()};
}

TEST(Explain, NamesTheWinnerAndWhatItShadowsBestFirst) {
  Explained gateway;
  EXPECT_EQ(gateway.verdict(up()), "no_rule");
  gateway.install(rule("last", {kAll}));
  gateway.install(rule("twin", {kCall, kAll}, {.precedence = 20}), "other");
  gateway.install(rule("voice", {kCall}, {.qos = {.dscp = net::Dscp{46}}, .precedence = 10}));
  gateway.install(rule("dns", {"permit both 17 from any to any 53"}, {.precedence = 1}));

  const Explanation call = gateway.ask(up());
  ASSERT_EQ(call.passes.size(), 1);
  EXPECT_THAT(gateway.names(call.passes[0]), ElementsAre("voice", "twin", "last"));
  ASSERT_TRUE(call.departure);
  EXPECT_EQ(call.departure->dscp, net::Dscp{46});
  EXPECT_EQ(call.departure->destination, kPeer);
  EXPECT_THAT(gateway.names(gateway.ask(down(kPeer6, kPhone6)).passes.at(0)),
              ElementsAre("twin", "last"));

  gateway.install(rule("voice", {}, {.status = FlowStatus::kEnabledUplink}));
  EXPECT_EQ(gateway.verdict(up()), "pass");
  EXPECT_EQ(gateway.verdict(down()), "gate_closed");
  EXPECT_THAT(gateway.names(gateway.ask(down()).passes.at(0)),
              ElementsAre("voice", "twin", "last"));
}

TEST(Explain, SeesHowFullTheBucketsAreAndTakesNoToken) {
  const policy::Qos three_packets =
      qos({.peak = net::BitRate{8000}, .peak_burst = net::Octets{3000}});
  Question large = up();
  large.size = 1000;
  for (const bool is_cap : {false, true}) {
    Explained gateway;
    gateway.apply(
        {.installs = {rule("a", {kCall}, {.qos = is_cap ? policy::Qos{} : three_packets})},
         .qos = is_cap ? three_packets : policy::Qos{}});
    for (int packet = 0; packet < 3; ++packet) {
      for (int question = 0; question < 5; ++question) {
        EXPECT_EQ(gateway.verdict(large), "pass");
      }
      EXPECT_EQ(gateway.wire.up(frame_for(large)), "pass");
    }
    EXPECT_EQ(gateway.verdict(large), is_cap ? "over_cap" : "over_rate");
    gateway.wire.now += std::chrono::seconds(1);
    EXPECT_EQ(gateway.verdict(large), "pass");
  }
}

TEST(Explain, NamesTheStaticRule) {
  Explained gateway;
  gateway.install(rule("all", {kAll}));
  gateway.configure({{denial("in 6 from any to any 25"), denial("in 17 from any to any 5000")}});
  EXPECT_EQ(gateway.verdict(up()), "firewall");
  EXPECT_EQ(gateway.ask(up(kPhone6, kPeer6)).passes.at(0).disposition.static_rule, 1);
  EXPECT_EQ(gateway.verdict(down()), "pass");
}

TEST(Explain, OpensNoConnection) {
  Explained gateway;
  gateway.install(rule("all", {kAll}, {.firewall = FirewallMode::kStateful}));
  EXPECT_EQ(gateway.verdict(up()), "pass");
  EXPECT_EQ(gateway.verdict({kUp, true, kPhone, kPeer}), "pass");
  EXPECT_EQ(gateway.verdict(down()), "no_connection");
  EXPECT_EQ(gateway.wire.up(frame_for(up())), "pass");

  // Nor does it keep one alive.
  gateway.wire.now += std::chrono::seconds(100);
  EXPECT_EQ(gateway.verdict(down()), "pass");
  gateway.wire.now += std::chrono::seconds(100);
  EXPECT_EQ(gateway.verdict(down()), "no_connection");
}

TEST(Explain, TakesNoLatchAndSeesOneThatIsTaken) {
  Explained gateway;
  const auto outputs = gateway.bind({.binding = {kPhone, kPeer}, .latching = Latching::kLatch});
  const Explanation first = gateway.ask(up(kStranger, outputs[1]));
  ASSERT_TRUE(first.departure);
  EXPECT_EQ(first.departure->source, outputs[0]);
  EXPECT_EQ(first.departure->destination, kPeer);

  EXPECT_EQ(gateway.wire.up(udp_between(kBehindNat, outputs[1])), "pass");
  EXPECT_EQ(gateway.verdict(up(kStranger, outputs[1])), "not_latched");
  EXPECT_EQ(gateway.ask(down(kPeer, outputs[0])).departure.value().destination, kBehindNat);
}

TEST(Explain, FollowsAPacketFromIpv6ToIpv4) {
  Explained gateway;
  const auto outputs = gateway.bind({.binding = {kPhone6, kPeer}});
  const auto there = gateway.ask(up(kPhone6, outputs[1])).departure.value();
  EXPECT_EQ(std::pair(there.source, there.destination), std::pair(outputs[0], kPeer));
  Question back = down(kPeer, outputs[0]);
  EXPECT_EQ(gateway.ask(back).departure.value().destination, kPhone6);
  back.size = 1500;
  EXPECT_EQ(gateway.verdict(back), "too_big");
}

TEST(Explain, FollowsAHairpinThroughBothRules) {
  Explained gateway;
  const End callee = end_of("192.0.2.11", 4002);
  const auto second = gateway.bind({.binding = {callee, end_of("0.0.0.0", 0)}}, {}, "callee");
  const auto first = gateway.bind({.binding = {kPhone, second[0]}});
  gateway.bind({.binding = {callee, first[0]}}, {}, "callee");

  const Explanation call = gateway.ask(up(kPhone, first[1]));
  ASSERT_EQ(call.passes.size(), 2);
  EXPECT_EQ(call.passes[0].disposition.kind, Disposition::Kind::kHairpinned);
  EXPECT_EQ(*gateway.sessions.holder_of(call.passes[1].disposition.rule.value())->session,
            "callee");
  EXPECT_EQ(call.departure.value().destination, callee);

  gateway.bind({.status = FlowStatus::kDisabled}, {}, "callee");
  EXPECT_EQ(gateway.verdict(up(kPhone, first[1])), "gate_closed");
}

TEST(Explain, GoesByTheLine) {
  GatewaySettings settings = with_pools();
  const dataplane::Place line{0, {100, 7}};
  settings.pipeline.lines = {line};
  settings.policy.lines = {{{"a", dataplane::Lines(settings.pipeline.lines).at(line)}}};
  Explained gateway(settings);
  gateway.install(rule("on the line", {kCall}, {.precedence = 2, .access = {"a"}}));
  Question question = up();
  EXPECT_THAT(gateway.names(gateway.ask(question).passes.at(0)), ElementsAre("none"));
  question.place = line;
  EXPECT_THAT(gateway.names(gateway.ask(question).passes.at(0)), ElementsAre("on the line"));
  EXPECT_EQ(gateway.ask(down()).departure.value().place, line);
}

TEST(Latching, APacketThatInspectionDropsTakesNoLatch) {
  Explained gateway;
  const auto outputs = gateway.bind(
      {.binding = {kPhone, kPeer}, .latching = Latching::kLatch, .firewall = FirewallMode::kDeep});
  EXPECT_EQ(gateway.wire.up(udp_between(kStranger, outputs[1], Octets(32, 7))), "content");
  EXPECT_THAT(gateway.shared.latches.take(), IsEmpty());
  EXPECT_EQ(gateway.counters("call", kUp).inspection_drops, 1);
  EXPECT_EQ(gateway.shared.firewall->connections.size(), 0);

  EXPECT_EQ(gateway.wire.up(frame_for(up(kBehindNat, outputs[1]))), "pass");
  EXPECT_EQ(gateway.shared.latches.take().at(0).source, kBehindNat);
  EXPECT_EQ(gateway.wire.up(frame_for(up(kStranger, outputs[1]))), "not_latched");
}

// Few addresses and ports, so that rules overlap and packets meet them.
class RandomPolicy {
 public:
  explicit RandomPolicy(unsigned seed) : random_(seed) {
    gateway.configure({{denial(fmt::format("both 6 from any to any {}", 5000 + below(2)))}});
    for (int index = 0; index < 8; ++index) {
      gateway.apply({.installs = {rule(std::to_string(index), {filter(), filter()}, definition())},
                     .qos = below(4) == 0 ? slow() : policy::Qos{}},
                    std::to_string(below(3)));
    }
    for (std::uint16_t index = 0; index < 3; ++index) {
      policy::Definition bound = definition();
      bound.binding = {near(below(2) == 0), far(below(2) == 0)};
      bound.latching = below(2) == 0 ? std::optional(Latching::kLatch) : std::nullopt;
      relays_.emplace_back(bound.binding, gateway.bind(bound, {}, fmt::format("call{}", index)));
    }
  }

  Question question() {
    const bool is_ipv6 = below(2) == 0;
    Question asked =
        below(2) == 0 ? up(near(is_ipv6), far(is_ipv6)) : down(far(is_ipv6), near(is_ipv6));
    if (below(3) == 0) {
      const auto& [inputs, outputs] = relays_[below(3)];
      const bool is_near_ipv6 = inputs[0].address.family == net::Family::kIpv6;
      asked = below(2) == 0 ? up(near(is_near_ipv6), outputs[1]) : down(inputs[1], outputs[0]);
    }
    asked.is_tcp = below(4) == 0;
    asked.size = static_cast<std::uint16_t>(100 + below(1100));
    gateway.wire.now += std::chrono::milliseconds(below(5));
    return asked;
  }

  Explained gateway;

 private:
  unsigned below(unsigned limit) { return static_cast<unsigned>(random_() % limit); }

  End near(bool is_ipv6) {
    return end_of(fmt::format("{}{}", is_ipv6 ? "2001:db8:1::1" : "192.0.2.1", below(2)),
                  static_cast<std::uint16_t>(4000 + below(2)));
  }

  End far(bool is_ipv6) {
    return end_of(is_ipv6 ? kR6 : kR, static_cast<std::uint16_t>(5000 + below(2)));
  }

  std::string filter() {
    constexpr std::array kDirections{"in", "out", "both"};
    const End own = near(below(2) == 0);
    const std::string direction = kDirections.at(below(3));
    const std::string access = below(4) == 0 ? "any" : to_string(own.address);
    const std::string core = below(2) == 0 ? "any" : fmt::format("any {}", far(false).port);
    return fmt::format("permit {} {} from {} to {}", direction, below(3) == 0 ? 6 : 17,
                       direction == "out" ? core : access, direction == "out" ? access : core);
  }

  static policy::Qos slow() { return qos({.peak = net::BitRate{16'000}}); }

  policy::Definition definition() {
    policy::Definition result{.qos = below(3) == 0 ? slow() : policy::Qos{},
                              .precedence = below(5),
                              .status = static_cast<FlowStatus>(below(2) == 0 ? 2 : below(4)),
                              .firewall = static_cast<FirewallMode>(below(4))};
    result.qos.dscp = static_cast<net::Dscp>(below(64));
    return result;
  }

  std::mt19937 random_;
  std::vector<std::pair<std::vector<End>, std::vector<End>>> relays_;
};

std::uint64_t packets_met(const policy::FlowCounters& n) {
  return n.packets + n.gate_drops + n.rate_drops + n.cap_drops + n.latch_drops + n.inspection_drops;
}

TEST(Explain, AgreesWithThePipelineOnRandomRulesAndPackets) {
  std::set<std::string> verdicts;
  for (unsigned seed = 0; seed < 20; ++seed) {
    RandomPolicy policy(seed);
    Explained& gateway = policy.gateway;
    for (int round = 0; round < 200; ++round) {
      const Question question = policy.question();
      SCOPED_TRACE(fmt::format("seed {}, round {}", seed, round));
      const Explanation said = gateway.ask(question);
      const auto winner = said.passes.at(0).disposition.rule;
      const auto met = [&] {
        return winner ? packets_met(gateway.table.counters(*winner)[question.direction]) : 0;
      };
      const std::uint64_t before = met();
      Octets sent = frame_for(question);
      const std::string disposition = gateway.wire.disposition(question.direction, sent);
      ASSERT_EQ(verdict_of(said), disposition) << (question.is_tcp ? "TCP" : "UDP");
      ASSERT_EQ(met() - before, disposition == "no_rule" || disposition == "firewall" ? 0 : 1);
      if (said.departure) {
        ASSERT_EQ(std::pair(said.departure->source, said.departure->destination), ends_of(sent));
        ASSERT_EQ(static_cast<unsigned>(said.departure->dscp), tos_of(sent) >> 2);
      }
      verdicts.insert(disposition);
    }
  }
  EXPECT_THAT(verdicts, IsSupersetOf({"pass", "no_rule", "gate_closed", "over_rate", "over_cap",
                                      "firewall", "no_connection", "not_latched"}));
}

}  // namespace
}  // namespace rwgate::test
