// A membership that is kept up change by change, against one that is worked out from scratch.

#include "policy/membership.h"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include <random>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using policy::CapId;
using policy::RuleId;

// Holds what one session has installed of its membership, and counts all installs and withdrawals.
class NotingEnforcer final : public policy::Enforcer {
 public:
  [[nodiscard]] policy::Capacity capacity() const override { return {}; }
  CapId create_cap() override { return {}; }
  RuleId create_rule(CapId /*cap*/) override { return RuleId{rules_++}; }
  nat::LatchId create_latch(const nat::LatchState& /*state*/) override { return {}; }
  void destroy(nat::LatchId /*latch*/) override {}
  void destroy(CapId /*cap*/) override {}
  void destroy(RuleId /*rule*/) override {}
  void install(const policy::Enforcement& /*enforcement*/) override { ++calls; }
  void withdraw(const policy::Enforcement& /*enforcement*/) override { ++calls; }

  void install(CapId /*session*/, std::uint64_t /*serial*/, const policy::Member& member) override {
    ++calls;
    EXPECT_TRUE(members.insert(member).second);
  }
  void withdraw(CapId /*session*/, std::uint64_t /*serial*/,
                const policy::Member& member) override {
    ++calls;
    EXPECT_EQ(members.erase(member), 1);
  }
  void install(CapId /*session*/, const policy::MulticastList& given) override {
    ++calls;
    EXPECT_FALSE(std::exchange(list, given));
  }
  void withdraw(CapId /*session*/, const policy::MulticastList& given) override {
    ++calls;
    EXPECT_EQ(std::exchange(list, std::nullopt), given);
  }

  void publish() override {}
  void settle() override {}
  [[nodiscard]] net::PerDirection<policy::FlowCounters> counters(RuleId /*rule*/) const override {
    ++calls;
    return {};
  }
  [[nodiscard]] std::optional<net::TransportAddress> latched_source(
      nat::LatchId /*latch*/) const override {
    return {};
  }
  [[nodiscard]] nat::LatchState state_of(nat::LatchId /*latch*/) const override { return {}; }
  [[nodiscard]] std::uint64_t refused_joins(CapId /*session*/) const override { return 0; }

  std::set<policy::Member> members;
  std::optional<policy::MulticastList> list;
  mutable std::size_t calls = 0;

 private:
  std::uint32_t rules_ = 0;
};

policy::MulticastList channel(std::size_t number) {
  return {{net::Prefix::parse(fmt::format("239.1.1.{}", number))}};
}

policy::NamedDefinition for_host(std::size_t name, std::size_t host) {
  return rule(std::to_string(name),
              {fmt::format("permit both ip from 10.0.{}.{} to any", host / 256, host % 256)});
}

policy::Decision random_decision(std::mt19937& random) {
  const auto one_in = [&](unsigned count) { return random() % count == 0; };
  policy::Decision decision{.removals = {std::to_string(random() % 4)}};
  while (one_in(2)) {
    const std::size_t name = random() % 4;
    policy::Definition& rule =
        decision.installs.emplace_back(for_host(name, random() % 3)).definition;
    rule.status = one_in(3) ? policy::FlowStatus::kDisabled : policy::FlowStatus::kEnabled;
    rule.multicast = one_in(3) ? std::optional(channel(random() % 3)) : std::nullopt;
    rule.access.logical = one_in(4) ? std::optional("1") : std::nullopt;
  }
  decision.multicast = one_in(20) ? std::optional(channel(random() % 3)) : std::nullopt;
  decision.access.logical = one_in(30) ? std::optional("2") : std::nullopt;
  if (one_in(10)) {
    decision.subscriber.ipv4 = net::Prefix::parse(fmt::format("10.0.0.{}", random() % 4));
  }
  return decision;
}

TEST(Membership, AfterAnyChangesItIsWhatARestartWouldMakeOfThem) {
  const policy::Settings settings{.lines = {.logical = {{"1", {1, 1}}, {"2", {2, 2}}}}};
  NotingEnforcer kept;
  policy::SessionTable table(kept, settings);
  std::mt19937 random(1);
  int with_list = 0;
  for (int step = 1; step <= 2000; ++step) {
    ASSERT_TRUE(table.apply("s", random_decision(random), {}));
    table.pack_idle();
    policy::SavedSession saved = policy::SessionTable::save(*table.find("s"));
    for (const auto& [key, rule] : table.find("s")->rules) {
      saved.rules.push_back({key, rule});
    }
    NotingEnforcer fresh;
    ASSERT_TRUE(policy::SessionTable(fresh, settings).restore("s", saved, {}));
    ASSERT_EQ(std::tie(kept.members, kept.list), std::tie(fresh.members, fresh.list)) << step;
    with_list += kept.list ? 1 : 0;
    if (step % 25 == 0) {
      table.release("s", {});
      ASSERT_TRUE(kept.members.empty() && !kept.list);
    }
  }
  EXPECT_THAT(with_list, testing::AllOf(testing::Gt(500), testing::Lt(1800)));
}

TEST(Membership, AChangeTouchesNoOtherRuleOrMemberOfAMeteredSessionWithAList) {
  const auto calls_with = [](std::size_t rules) {
    NotingEnforcer enforcer;
    policy::SessionTable table(enforcer, {.default_metering = policy::MeteringMethod::kVolume});
    policy::Decision all{.multicast = channel(1)};
    for (std::size_t index = 0; index < rules; ++index) {
      all.installs.push_back(for_host(index, index));
    }
    EXPECT_TRUE(table.apply("s", all, {}));
    EXPECT_EQ(enforcer.members.size(), rules);
    policy::NamedDefinition with_list = for_host(2, 2);
    with_list.definition.multicast = channel(3);
    std::vector<std::size_t> calls;
    for (const policy::Decision& change : {policy::Decision{.installs = {for_host(0, 5000)}},
                                           {.removals = {"1"}},
                                           {.multicast = channel(2)},
                                           {.installs = {with_list}}}) {
      enforcer.calls = 0;
      EXPECT_TRUE(table.apply("s", change, {}));
      calls.push_back(enforcer.calls);
    }
    return calls;
  };
  EXPECT_EQ(calls_with(300), calls_with(3));
}

}  // namespace
}  // namespace rwgate::test
