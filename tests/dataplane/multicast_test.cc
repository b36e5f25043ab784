#include <gmock/gmock.h>

#include <random>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using policy::FlowStatus;
using testing::ElementsAre;

enum RecordType : std::uint8_t {
  kIsInclude = 1,
  kIsExclude,
  kToInclude,
  kToExclude,
  kAllow,
  kBlock
};

Octets record(std::uint8_t type, const std::string& group,
              const std::vector<std::string>& senders = {}, std::uint8_t extra_words = 0) {
  Octets octets = join({{type, extra_words}, be16(senders.size()), address(group)});
  for (const std::string& sender : senders) {
    octets = join({octets, address(sender)});
  }
  return join({octets, Octets(extra_words * 4, 0xee)});
}

// IGMP or MLD, with a router alert as hosts send it.
struct Dialect {
  [[nodiscard]] bool is_mld() const { return host.find(':') != std::string::npos; }

  [[nodiscard]] Octets send(const std::string& to, Octets message, std::uint8_t ttl = 1) const {
    if (is_mld()) {
      const Octets alert{58, 0, 5, 2, 0, 0, 1, 0};
      return frame({host, to, 0, 0, ttl}, join({alert, with_checksum({host, to, 58}, message)}),
                   tags);
    }
    std::ranges::copy(be16(checksum(message)), message.begin() + 2);
    return frame({host, to, 2, 0xc0, ttl, {148, 4, 0, 0}}, message, tags);
  }

  [[nodiscard]] Octets about(std::uint8_t type, const std::string& group) const {
    return test::join({{type, 0, 0, 0}, Octets(is_mld() ? 4 : 0), address(group)});
  }
  [[nodiscard]] Octets joining(const std::string& group) const {
    return send(group, about(join_type, group));
  }
  [[nodiscard]] Octets leaving(const std::string& group) const {
    return send(routers, about(is_mld() ? 132 : 0x17, group));
  }
  [[nodiscard]] Octets query() const { return send(routers, about(is_mld() ? 130 : 0x11, listed)); }
  [[nodiscard]] Octets report(const std::vector<Octets>& records, std::size_t missing = 0) const {
    Octets message =
        join({be16(is_mld() ? 0x8f00 : 0x2200), be32(0), be16(records.size() + missing)});
    for (const Octets& each : records) {
      message = join({message, each});
    }
    return send(routers, message);
  }

  [[nodiscard]] Dialect from(const std::string& source, const Octets& under = {}) const {
    Dialect other = *this;
    other.host = source;
    other.tags = under;
    return other;
  }

  std::uint8_t join_type;
  std::string host, neighbour, nobody, routers, on_link, listed, by_sender, unlisted, sender, rogue;
  Octets tags;
};

Dialect igmp(std::uint8_t join_type) {
  return {join_type,   kS,          "192.0.2.11", "0.0.0.0", "224.0.0.22",  "224.0.0.251",
          "239.1.1.7", "232.1.1.1", "239.2.0.1",  kR,        "198.51.100.8"};
}

Dialect mld() {
  return {131,       "fe80::10", "fe80::11",  "::", "ff02::16",     "ff02::1:ff00:10",
          "ff0e::7", "ff3e::1",  "ff0e::2:1", kR6,  "2001:db8:2::8"};
}

policy::MulticastList list_of(const std::vector<std::string>& descriptions) {
  policy::MulticastList list;
  for (const policy::Filter& filter : rule("", descriptions).definition.filters) {
    list.push_back(policy::MulticastEntry::of(filter).value());
  }
  return list;
}

GatewaySettings with_multicast_lines() {
  GatewaySettings settings;
  settings.pipeline.lines = {{0, {1}}, {0, {2}}};
  settings.policy.lines.logical = {{"1", {1, 1}}, {"2", {2, 2}}};
  return settings;
}

class Multicast : public testing::TestWithParam<Dialect> {
 protected:
  void subscribe() { gateway.apply({.subscriber = subscriber, .multicast = package}); }
  std::string up(const Octets& given) { return gateway.wire.up(given); }
  std::vector<Octets> left_of(const Octets& given) { return gateway.wire.burst(kUp, {given}); }
  [[nodiscard]] std::uint64_t refused() const {
    return gateway.table.refused_joins(gateway.sessions.find("session")->cap);
  }

  const Dialect& my = GetParam();
  const policy::Subscriber subscriber{net::Prefix::parse(kS), net::Prefix::parse(kS6)};
  const std::vector<std::string> own_traffic{"permit both ip from 192.0.2.10 to any",
                                             "permit both ip from 2001:db8:1::10 to any"};
  const policy::MulticastList package = list_of(
      {"permit out ip from any to 239.1.1.0/24", "permit out ip from 198.51.100.7 to 232.1.1.1",
       "permit in ip from any to ff0e::/112", "permit out ip from 2001:db8:2::7 to ff3e::1"});
  Gateway gateway{with_multicast_lines()};
};

INSTANTIATE_TEST_SUITE_P(Versions, Multicast, testing::Values(igmp(0x12), igmp(0x16), mld()),
                         [](const auto& each) { return std::to_string(each.param.join_type); });

TEST_P(Multicast, OnlyListedGroupsCanBeJoinedOrLeft) {
  subscribe();
  for (const Octets& good : {my.joining(my.listed), my.joining(my.on_link), my.leaving(my.listed),
                             my.report({record(kToExclude, my.listed)})}) {
    EXPECT_THAT(left_of(good), ElementsAre(good));
  }
  EXPECT_EQ(refused(), 0);
  EXPECT_EQ(up(my.joining(my.unlisted)), "join_refused");
  EXPECT_EQ(up(my.joining(my.by_sender)), "join_refused");
  EXPECT_EQ(up(my.report({record(kIsExclude, my.unlisted)})), "join_refused");
  EXPECT_EQ(up(my.leaving(my.unlisted)), "join_refused");
  EXPECT_EQ(refused(), 3);
}

TEST_P(Multicast, ForbiddenRecordsAndSendersAreCutOut) {
  subscribe();
  const Octets given = my.report(
      {record(kToExclude, my.unlisted), record(kIsExclude, my.listed, {my.rogue}, 2),
       record(kAllow, my.by_sender, {my.rogue, my.sender, my.rogue}),
       record(kToExclude, my.by_sender, {my.rogue}), record(kIsInclude, my.by_sender, {my.rogue}),
       record(kBlock, my.by_sender, {my.sender}), record(kToInclude, my.unlisted),
       record(kToInclude, my.listed), record(7, my.listed)});
  const Octets kept = my.report(
      {record(kIsExclude, my.listed, {my.rogue}), record(kAllow, my.by_sender, {my.sender}),
       record(kBlock, my.by_sender, {my.sender}), record(kToInclude, my.listed)});
  EXPECT_THAT(left_of(given), ElementsAre(kept));
  EXPECT_EQ(refused(), 5);

  const auto in_pppoe = [&](const Octets& plain) {
    const Octets ip(plain.begin() + kEthernetSize, plain.end());
    return frame(0x8864,
                 join({{0x11, 0, 0, 1}, be16(ip.size() + 2), be16(my.is_mld() ? 0x57 : 0x21), ip}),
                 vlan(9));
  };
  EXPECT_THAT(left_of(in_pppoe(given)), ElementsAre(in_pppoe(kept)));
}

TEST_P(Multicast, AWideRuleIsNoWayAroundTheList) {
  gateway.install(rule("all", {"permit both ip from any to any"}, {.multicast = package}));
  const Octets good = my.about(my.join_type, my.listed);
  Octets bad_checksum = my.joining(my.listed);
  bad_checksum[bad_checksum.size() - 1] ^= 1;
  for (const Octets& bad :
       {my.joining(my.unlisted), my.from(my.neighbour).joining(my.unlisted),
        my.from(my.nobody).joining(my.unlisted), my.send(my.unlisted, good),
        my.send(my.sender, good), my.send(my.listed, good, 2), bad_checksum, my.query(),
        my.report({record(kToExclude, my.listed)}, 1), my.report({}),
        frame({.source = my.host,
        .destination = my.listed,
        .protocol = my.is_mld() ? std::uint8_t{58} : std::uint8_t{2},
        .ttl = 1,
        .more = true},
              good)}) {
    EXPECT_EQ(up(bad), "join_refused") << testing::PrintToString(bad);
  }
  EXPECT_EQ(up(my.joining(my.listed)), "pass");
}

TEST_P(Multicast, NoDamagedReportCarriesAForbiddenGroupThrough) {
  subscribe();
  std::mt19937 random(1);
  const Octets forbidden = address(my.unlisted);
  for (int round = 0; round < 200; ++round) {
    Octets first = record(kAllow, my.by_sender, {my.sender, my.sender});
    first[random() % 4] = static_cast<std::uint8_t>(random() % 8);
    first.resize(first.size() - random() % 3);
    for (const Octets& left : left_of(my.report({first, record(kToExclude, my.unlisted)}))) {
      const auto found = std::search(left.begin(), left.end(), forbidden.begin(), forbidden.end());
      // As a sender to block or to leave out, it is harmless.
      EXPECT_TRUE(found == left.end() || first[3] > 2) << round;
    }
  }
  EXPECT_GT(refused(), 0);
}

TEST_P(Multicast, WithoutAListOnlyRulesAndTheLinksOwnGroupsCount) {
  EXPECT_EQ(up(my.joining(my.listed)), "no_rule");
  EXPECT_EQ(up(my.joining(my.on_link)), "pass");
  EXPECT_EQ(up(my.query()), "no_rule");
  EXPECT_THAT(left_of(my.report({record(kIsExclude, my.listed), record(kIsExclude, my.on_link)})),
              ElementsAre(my.report({record(kIsExclude, my.on_link)})));
  EXPECT_EQ(gateway.wire.down(my.query()), "pass");
  EXPECT_EQ(gateway.wire.down(my.joining(my.listed)), "no_rule");
  gateway.install(rule("all", {"permit in ip from any to any"}));
  EXPECT_EQ(up(my.joining(my.unlisted)), "pass");
}

TEST_P(Multicast, AListOpensNothingForNeighboursOrForData) {
  subscribe();
  gateway.install(rule("dns", {"permit in udp from any to any 53"}));
  EXPECT_EQ(up(my.from(my.neighbour).joining(my.listed)), "no_rule");
  EXPECT_EQ(gateway.wire.down(udp_frame(my.sender, 1, my.listed, 1)), "no_rule");
}

TEST_P(Multicast, ListsAddUpChangeAndLeaveNothingBehind) {
  const auto fates = [&] { return up(my.joining(my.listed)) + " " + up(my.joining(my.unlisted)); };
  const policy::MulticastList extra = list_of({"permit out ip from any to " + my.unlisted});
  gateway.install(rule("tv", own_traffic, {.multicast = package}));
  EXPECT_EQ(fates(), "pass join_refused");
  gateway.install(rule("tv", {}, {.precedence = 3}));
  EXPECT_EQ(fates(), "pass join_refused");
  gateway.install(rule("tv", {}, {.multicast = extra}));
  EXPECT_EQ(fates(), "join_refused pass");
  gateway.apply({.removals = {"tv"}});
  EXPECT_EQ(fates(), "no_rule no_rule");

  subscribe();
  gateway.install(rule("tv", own_traffic, {.multicast = extra}));
  EXPECT_EQ(fates(), "pass pass");
  gateway.install(rule("tv", {}, {.status = FlowStatus::kDisabled}));
  EXPECT_EQ(fates(), "pass join_refused");
  gateway.apply({.multicast = policy::MulticastList{}});
  EXPECT_EQ(fates(), "join_refused join_refused");
  gateway.sessions.release("session", gateway.now());
  EXPECT_EQ(fates(), "no_rule no_rule");

  gateway.table.settle();
  subscribe();
  EXPECT_EQ(fates(), "pass join_refused");
  EXPECT_EQ(refused(), 1);
}

TEST_P(Multicast, TheLineTellsWhoseAJoinIs) {
  const auto subscribe_on = [&](const std::string& line, const policy::MulticastList& list) {
    gateway.apply({.installs = {rule("own", own_traffic, {.access = {line}})},
                   .subscriber = subscriber,
                   .multicast = list},
                  line);
  };
  subscribe_on("1", package);
  subscribe_on("2", list_of({"permit out ip from any to " + my.unlisted}));
  for (const std::string& source : {my.host, my.nobody, my.is_mld() ? "fe80::5eed" : my.host}) {
    const auto fates = [&](unsigned id) {
      const Dialect there = my.from(source, vlan(id));
      return up(there.joining(my.listed)) + " " + up(there.joining(my.unlisted));
    };
    EXPECT_EQ(fates(1), "pass join_refused") << source;
    EXPECT_EQ(fates(2), "join_refused pass") << source;
    EXPECT_EQ(fates(3), "no_rule no_rule") << source;
  }
}

}  // namespace
}  // namespace rwgate::test
