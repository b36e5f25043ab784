// The classifier against a reference that reads every filter, under random changes.

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <atomic>
#include <random>
#include <thread>

#include "dataplane/classifier/match.h"
#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using dataplane::Simd;
using net::Direction;

struct Probe {
  net::Address access;
  net::Address core;
  std::uint8_t protocol;
  std::uint16_t access_port;
  std::uint16_t core_port;

  [[nodiscard]] Octets frame_going(Direction direction, std::uint8_t serial) const {
    const bool up = direction == kUp;
    const auto from = up ? access_port : core_port;
    const auto to = up ? core_port : access_port;
    const Ip ip{to_string(up ? access : core), to_string(up ? core : access), protocol};
    return frame(ip, protocol == 6 ? tcp(from, to, {serial}) : udp(from, to, {serial}));
  }
};

bool matches(const policy::Endpoint& end, const net::Address& address, std::uint16_t port,
             bool has_ports) {
  const auto has_port = [&](const net::PortRange& range) {
    return has_ports && range.first <= port && port <= range.last;
  };
  return (!end.prefix || end.prefix->contains(address)) &&
         (end.ports.empty() || std::any_of(end.ports.begin(), end.ports.end(), has_port));
}

class Reference {
 public:
  // Definitions here give every field but, now and then, the precedence.
  void install(const std::string& name, policy::Definition definition) {
    const auto old = std::ranges::find(rules_, name, &policy::NamedDefinition::name);
    if (old == rules_.end()) {
      rules_.push_back({name, definition});
      return;
    }
    if (!definition.precedence) {
      definition.precedence = old->definition.precedence;
    }
    old->definition = definition;
  }

  void remove(const std::string& name) {
    std::erase_if(rules_, [&](const auto& rule) { return rule.name == name; });
  }

  // The mark of the rule that lets it through, or -1.
  [[nodiscard]] int decide(const Probe& probe, Direction direction) const {
    const auto rank = [](const policy::Definition& rule) {
      return rule.precedence ? *rule.precedence : std::uint64_t{1} << 32;
    };
    const bool has_ports = probe.protocol != 47;
    const policy::Definition* best = nullptr;
    for (const auto& [name, rule] : rules_) {
      for (const policy::Filter& filter : rule.filters) {
        if (filter.applies[direction] &&
            filter.protocol.value_or(probe.protocol) == probe.protocol &&
            matches(filter.access, probe.access, probe.access_port, has_ports) &&
            matches(filter.core, probe.core, probe.core_port, has_ports) &&
            (best == nullptr || rank(rule) < rank(*best))) {
          best = &rule;
        }
      }
    }
    return best != nullptr && best->status == policy::FlowStatus::kEnabled
               ? static_cast<int>(*best->qos.dscp)
               : -1;
  }

  [[nodiscard]] const std::vector<policy::NamedDefinition>& rules() const { return rules_; }

 private:
  std::vector<policy::NamedDefinition> rules_;  // Oldest first.
};

// Draws from few addresses and ports, so that filters overlap, repeat and crowd into one leaf.
class Generator {
 public:
  explicit Generator(unsigned seed) : random_(seed), hosts_(1U << seed % 4 * 3) {}

  unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }

  policy::Definition definition() {
    std::vector<std::string> filters(1 + below(3));
    std::ranges::generate(filters, [&] { return filter(); });
    return rule("", filters,
                {.qos = {.dscp = static_cast<net::Dscp>(below(64))},
                 .precedence = below(8) == 0 ? std::nullopt : std::optional(below(20)),
                 .status =
                     below(4) == 0 ? policy::FlowStatus::kDisabled : policy::FlowStatus::kEnabled})
        .definition;
  }

  // At or just past the edges of one of the rule's filters.
  Probe probe_near(const policy::Definition& rule) {
    const policy::Filter& filter = rule.filters[below(rule.filters.size())];
    const bool ipv6 =
        !filter.covers(net::Family::kIpv4) || (filter.covers(net::Family::kIpv6) && below(2) == 0);
    const std::uint8_t any_protocol = std::array<std::uint8_t, 3>{6, 17, 47}[below(3)];
    return {address_near(filter.access, ipv6), address_near(filter.core, ipv6),
            below(8) == 0 ? any_protocol : filter.protocol.value_or(any_protocol),
            port_near(filter.access), port_near(filter.core)};
  }

 private:
  std::string address(bool ipv6) {
    const unsigned host = below(hosts_) * 0x0135;
    return ipv6 ? fmt::format("2001:db8:{:x}::{:x}", host >> 12, host & 0xfff)
                : fmt::format("10.{}.{}.{}", host >> 16, host >> 8 & 255, host & 255);
  }

  unsigned port() { return below(16) == 0 ? below(2) * 65535 : 32000 + below(40) * 37; }

  std::string endpoint(bool ipv6, bool with_ports, unsigned wide_in_eight) {
    std::string text = address(ipv6);
    if (below(8) < wide_in_eight) {
      text = below(4) == 0 ? "any"
                           : fmt::format("{}/{}", text, ipv6 ? 128 - below(100) : 32 - below(26));
    }
    const unsigned items = with_ports ? below(4) : 0;
    for (unsigned item = 0; item < items; ++item) {
      const unsigned first = port();
      const unsigned last = std::min(first + (below(2) == 0 ? 0 : below(300)), 65535U);
      text += fmt::format("{}{}-{}", item == 0 ? ' ' : ',', first, last);
    }
    return text;
  }

  std::string filter() {
    const bool ipv6 = below(3) == 0;
    const std::string protocol = std::array{"ip", "6", "17", "17", "47"}[below(5)];
    const std::string access = endpoint(ipv6, protocol != "47", 2);
    const std::string core = endpoint(ipv6, protocol != "47", 4);
    return below(3) == 0 ? fmt::format("permit out {} from {} to {}", protocol, core, access)
                         : fmt::format("permit {} {} from {} to {}", below(2) == 0 ? "in" : "both",
                                       protocol, access, core);
  }

  net::Address address_near(const policy::Endpoint& end, bool ipv6) {
    if (!end.prefix) {
      return net::Address::parse(address(ipv6)).value();
    }
    net::Address result = below(2) == 0 ? end.prefix->first() : end.prefix->last();
    if (const unsigned bit = end.prefix->length() - 1; below(8) == 0) {
      result.octets[bit / 8] ^= static_cast<std::uint8_t>(0x80 >> bit % 8);
    }
    return result;
  }

  std::uint16_t port_near(const policy::Endpoint& end) {
    if (end.ports.empty()) {
      return static_cast<std::uint16_t>(port());
    }
    const net::PortRange range = end.ports[below(end.ports.size())];
    const int past = below(6) == 0 ? 1 : 0;
    return static_cast<std::uint16_t>(below(2) == 0 ? range.first - past : range.last + past);
  }

  std::mt19937 random_;
  unsigned hosts_;
};

class ClassifierProperty : public testing::TestWithParam<std::tuple<Simd, unsigned>> {
 protected:
  void change(bool growing) {
    policy::Decision decision;
    const std::string name = std::to_string(generator.below(500));
    if (generator.below(10) < (growing ? 2 : 9) && !reference.rules().empty()) {
      decision.removals = {reference.rules()[generator.below(reference.rules().size())].name};
      reference.remove(decision.removals[0]);
    }
    if (decision.removals.empty() || generator.below(8) == 0) {
      decision.installs = {{name, generator.definition()}};
      reference.install(name, decision.installs[0].definition);
    }
    gateway.apply(decision);
    if (generator.below(3) == 0) {
      gateway.table.settle();
    }
  }

  void compare(Direction direction) {
    std::vector<Octets> frames;
    std::vector<int> expected;
    for (std::uint8_t serial = 0; serial < dataplane::kMaxBurst && !reference.rules().empty();
         ++serial) {
      const Probe probe = generator.probe_near(
          reference.rules()[generator.below(reference.rules().size())].definition);
      frames.push_back(probe.frame_going(direction, serial));
      expected.push_back(reference.decide(probe, direction));
      ++(expected.back() < 0 ? drops : passes);
    }
    std::vector<int> seen(frames.size(), -1);
    for (const Octets& passed : gateway.wire.burst(direction, frames)) {
      seen[passed.back()] = static_cast<int>(tos_of(passed) >> 2);
    }
    ASSERT_EQ(seen, expected);
  }

  Generator generator{std::get<1>(GetParam())};
  Gateway gateway{{.capacity = {1, 500, 100'000},
                   .simd = std::min(std::get<0>(GetParam()), dataplane::widest_simd())}};
  Reference reference;
  int passes = 0;
  int drops = 0;
};

TEST_P(ClassifierProperty, AgreesWithTheReference) {
  if (std::get<0>(GetParam()) > dataplane::widest_simd()) {
    GTEST_SKIP() << "this processor lacks the instructions";
  }
  for (int step = 0; step < 900 && !HasFatalFailure(); ++step) {
    change(step < 500);
    if (step % 20 == 0) {
      compare(net::kDirections[generator.below(2)]);
    }
  }
  EXPECT_GT(passes, 300);
  EXPECT_GT(drops, 100);

  gateway.sessions.release("session", {});
  gateway.table.settle();
  gateway.table.settle();  // Tombstones take a second round.
  EXPECT_EQ(gateway.table.classifier_bytes(), 0);
}

INSTANTIATE_TEST_SUITE_P(Seeds, ClassifierProperty,
                         testing::Values(std::tuple{Simd::kSse4, 0}, std::tuple{Simd::kSse4, 1},
                                         std::tuple{Simd::kSse4, 2}, std::tuple{Simd::kAvx2, 3},
                                         std::tuple{Simd::kAvx2, 4}, std::tuple{Simd::kAvx2, 5},
                                         std::tuple{Simd::kAvx512, 6}, std::tuple{Simd::kAvx512, 7},
                                         std::tuple{Simd::kAvx512, 8}));

std::string port_filter(std::size_t port) {
  return fmt::format("permit in 17 from 192.0.2.10 {} to any", port);
}

// A change retires what it replaces, so that is a measure of its cost that needs no clock.
TEST(Classifier, AChangeRewritesLittleHoweverManyRulesShareItsAddressOrItsFilter) {
  using Ipv4 = dataplane::Classifier<net::Family::kIpv4>;
  for (const bool identical : {false, true}) {
    dataplane::NodeStore store(64 << 20);
    Ipv4 classifier(store, 1000, dataplane::widest_simd());
    std::size_t most_retired = 0;
    for (std::uint32_t index = 0; index < 30'000; ++index) {
      const auto filter = policy::parse_filter(port_filter(identical ? 1 : 2 * index)).value();
      classifier.insert({dataplane::matches_of<net::Family::kIpv4>(filter).at(0),
                         {{.serial = index}, policy::RuleId{index}, dataplane::ActionId{1}}});
      store.publish();
      most_retired = std::max(most_retired, store.bytes_awaiting_reclaim());
      store.reclaim();
    }
    EXPECT_LE(most_retired, 512);
  }
}

// Filters fix any subset of three lanes, so the places that a key must visit double at each level.
TEST(Classifier, AFullBurstFindsTheBestEntryInATreeThatForksAtEveryLevel) {
  using Key = net::Key<net::Family::kIpv4>;
  constexpr std::array kLanes{Key::kCoreAddress, Key::kAccessPort, Key::kCorePort};
  constexpr unsigned kAny = 12;
  dataplane::NodeStore store(64 << 20);
  dataplane::Classifier<net::Family::kIpv4> classifier(store, 16, dataplane::widest_simd());
  std::mt19937 random(1);
  for (unsigned index = 0; index < (kAny + 1) * (kAny + 1) * (kAny + 1); ++index) {
    dataplane::Match<net::Family::kIpv4> match{};
    match.span.lanes.fill(0xffff);
    for (unsigned digits = index; const std::size_t lane : kLanes) {
      if (const auto value = static_cast<std::uint16_t>(digits % (kAny + 1)); value != kAny) {
        match.set(lane, value, value);
      }
      digits /= kAny + 1;
    }
    classifier.insert(
        {match, {{.serial = random()}, policy::RuleId{index}, dataplane::ActionId{1}}});
  }
  store.publish();

  std::array<Key, dataplane::kMaxBurst> keys{};
  for (Key& key : keys) {
    for (const std::size_t lane : kLanes) {
      key.lanes[lane] = static_cast<std::uint16_t>(random() % kAny);
    }
  }
  std::array<dataplane::Verdict, keys.size()> verdicts{};
  classifier.lookup(keys, store.version(), verdicts.data());
  for (std::size_t index = 0; index < keys.size(); ++index) {
    const std::vector<dataplane::Verdict> all = classifier.all_matches(keys[index]);
    ASSERT_EQ(all.size(), 8);
    EXPECT_EQ(verdicts[index].rule(), all.front().rule()) << index;
  }
}

TEST(Classifier, ARuleWithAReusedIdInheritsNoCounter) {
  Gateway gateway;
  for (int life = 0; life < 3; ++life) {
    gateway.install(rule("a", {port_filter(7)}, {.status = policy::FlowStatus::kDisabled}));
    EXPECT_EQ(gateway.counters("a", kUp).gate_drops, 0);
    EXPECT_NE(gateway.wire.up(udp_frame(kS, 7, kR, 1, 100)), "pass");
    EXPECT_EQ(gateway.counters("a", kUp).gate_drops, 1);
    gateway.sessions.release("session", {});
    gateway.table.settle();
  }
}

TEST(Classifier, AReaderAtAnOlderVersionSeesNothingOfLaterChanges) {
  Gateway gateway;
  const auto key =
      dataplane::matches_of<net::Family::kIpv4>(policy::parse_filter(port_filter(7)).value())
          .at(0)
          .low;
  std::vector<std::pair<dataplane::Version, bool>> history{{gateway.table.version(), false}};
  for (std::size_t step = 0; step < 40; ++step) {
    // Port 7 comes and goes while its neighbours make the leaf split, and then fold.
    const std::string neighbour = std::to_string(step % 20);
    policy::Decision decision{.removals = {"seven", neighbour}};
    if (step < 20) {
      decision.installs.push_back(rule(neighbour, {port_filter(100 + step)}));
    }
    if (step % 3 != 0) {
      decision.installs.push_back(rule("seven", {port_filter(7)}));
    }
    gateway.apply(decision);
    history.emplace_back(gateway.table.version(), step % 3 != 0);
  }
  for (const auto& [version, open] : history) {
    dataplane::Verdict verdict{};
    gateway.table.side(kUp).classify<net::Family::kIpv4>({&key, 1}, version, &verdict);
    EXPECT_EQ(verdict.gate_open(), open) << version;
  }
}

// Two policies that agree on both packets, but any mixture of them gets one wrong.
TEST(Classifier, AWorkerNeverSeesHalfOfADecision) {
  Gateway gateway;
  const auto decision = [](int round) {
    const std::string source = round % 2 == 0 ? "192.0.2.10" : "192.0.2.0/24";
    policy::Decision result{.removals = {"all", "dns"}};
    result.installs = {
        rule("all", {"permit in ip from " + source + " to any"}, {.precedence = 200}),
        rule("dns", {"permit in 17 from " + source + " to any 53"},
             {.precedence = 10, .status = policy::FlowStatus::kDisabled})};
    for (int extra = 0; extra < 12; ++extra) {
      result.removals.push_back(std::to_string(extra));
      if (round % 3 == 0) {
        result.installs.push_back(rule(std::to_string(extra), {port_filter(extra)}));
      }
    }
    return result;
  };
  gateway.apply(decision(0));
  std::atomic<int> checked = 0;
  std::atomic<int> wrong = 0;
  std::jthread worker([&](const std::stop_token& stop) {
    const dataplane::Grace::Reader reader(gateway.table.grace(), 0);
    Octets dns = udp_frame(kS, 4000, kR, 53);
    Octets other = udp_frame(kS, 4000, kR, 54);
    for (; !stop.stop_requested(); ++checked) {
      wrong += gateway.wire.passes(kUp, dns) || !gateway.wire.passes(kUp, other) ? 1 : 0;
      reader.report();
    }
  });
  for (int round = 1; round < 3000 || checked < 10'000; ++round) {
    gateway.apply(decision(round));
    if (round % 16 == 0) {
      gateway.table.settle();
    }
  }
  worker = {};
  EXPECT_EQ(wrong, 0);
}

}  // namespace
}  // namespace rwgate::test
