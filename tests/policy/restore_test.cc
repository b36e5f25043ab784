// A session that is saved and restored enforces what it did, unless the catalogue was edited.

#include <gmock/gmock.h>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using testing::ElementsAre;

policy::Definition to_port(int port, std::uint64_t rate = 0) {
  return rule("", {"permit in 17 from assigned to any " + std::to_string(port)},
              {.qos = qos({.guaranteed = {{rate}}})})
      .definition;
}

class Restore : public testing::Test {
 protected:
  Restore() {
    settings.policy.catalogue = {{{"a", to_port(1)}, {"b", to_port(2, 60)}, {"c", to_port(3)}},
                                 {{"basic", {"a", "b"}}, {"extra", {"b"}}}};
    settings.policy.admission = {.access_port = {net::BitRate{100}}, .preemption = true};
    settings.policy.lines.logical = {{"line", {1, 1}}};
  }

  void start(policy::Decision decision = {}) {
    decision.group_activations = {"basic"};
    decision.subscriber.ipv4 = net::Prefix::parse(kS);
    gateway = std::make_unique<Gateway>(settings);
    gateway->apply(decision);
  }

  // Other sessions do not come back.
  policy::Effects restart(bool has_group_state = true) {
    gateway->sessions.pack_idle();
    policy::SavedSession saved = policy::SessionTable::save(session());
    for (const auto& [key, rule] : session().rules) {
      saved.rules.push_back({key, rule});
    }
    if (!has_group_state) {
      saved.group_state.reset();
    }
    gateway = std::make_unique<Gateway>(settings);
    policy::Effects effects = gateway->sessions.restore("session", saved, {}).value();
    gateway->sessions.publish_restored();
    if (has_incomplete_groups(session(), settings.policy.catalogue)) {
      gateway->apply({.completes_groups = true});
    }
    return effects;
  }

  void grow() { settings.policy.catalogue.groups["basic"].emplace_back("c"); }
  const policy::Session& session() { return *gateway->sessions.find("session"); }

  std::string passing() {
    std::string names;
    for (const std::uint16_t port : std::array<std::uint16_t, 3>{1, 2, 3}) {
      if (gateway->wire.up(udp_frame(kS, 9, kR, port)) == "pass") {
        names += "abc"[port - 1];
      }
    }
    return names;
  }

  void preempt() {
    policy::NamedDefinition urgent = rule("urgent", {"permit in ip from 10.0.0.1 to any"});
    urgent.definition.qos = qos({.guaranteed = {{100}}});
    urgent.definition.qos.priority = 5;
    gateway->install(urgent, "other");
  }

  GatewaySettings settings;
  std::unique_ptr<Gateway> gateway;
};

TEST_F(Restore, ARemovedMemberStaysOutWhileANewOneComes) {
  start();
  gateway->apply({.removals = {"a"}});
  EXPECT_FALSE(restart().infers_group_state);
  EXPECT_EQ(passing(), "b");
  grow();
  restart();
  EXPECT_EQ(passing(), "bc");
  gateway->apply({.group_activations = {"basic"}});
  EXPECT_EQ(session().group_state, policy::GroupState{});
  restart();
  EXPECT_EQ(passing(), "abc");
}

TEST_F(Restore, APreemptedMemberStaysOutThoughThereIsRoomAgain) {
  start();
  preempt();
  EXPECT_EQ(passing(), "a");
  restart();
  EXPECT_EQ(passing(), "a");
}

TEST_F(Restore, ANewMemberLeavesADowngradedOneAsItIs) {
  settings.policy.catalogue.rules["b"].downgradable = true;
  start();
  preempt();
  grow();
  restart();
  EXPECT_EQ(passing(), "abc");
  EXPECT_TRUE(session().find("b")->downgraded);
}

TEST_F(Restore, AMemberStaysOutWhileAnyGroupOfItsIsActive) {
  start();
  gateway->apply({.group_activations = {"extra"}});
  gateway->apply({.removals = {"a", "b", "c"}});
  EXPECT_THAT(session().group_state.left_out, ElementsAre("a", "b"));
  gateway->apply({.group_removals = {"basic"}});
  EXPECT_THAT(session().group_state.left_out, ElementsAre("b"));
  restart();
  EXPECT_EQ(passing(), "");
  gateway->apply({.activations = {"b"}});
  restart();
  EXPECT_EQ(passing(), "b");
}

TEST_F(Restore, ANewMemberIsOnItsGroupsLine) {
  start({.access_of_activations = {{"basic", {"line"}}}});
  gateway->apply({.removals = {"a", "b"}});
  grow();
  restart();
  EXPECT_EQ(session().find("c")->definition.access.logical, "line");
  EXPECT_EQ(passing(), "");
}

TEST_F(Restore, WithoutItsGroupStateWhatIsMissingStaysOutAndLaterEditsAreFollowed) {
  start({.access_of_activations = {{"basic", {"line"}}}});
  gateway->apply({.removals = {"a"}});
  const policy::GroupState before = session().group_state;
  EXPECT_TRUE(restart(false).infers_group_state);
  EXPECT_EQ(session().group_state, before);
  grow();
  restart();
  EXPECT_EQ(session().find("a"), nullptr);
  EXPECT_EQ(session().find("c")->definition.access.logical, "line");
}

}  // namespace
}  // namespace rwgate::test
