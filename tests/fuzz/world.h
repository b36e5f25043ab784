// The gateway's settings for all targets.
#pragma once

#include "tests/support/border.h"

namespace rwgate::fuzz {

inline constexpr net::PortRange kPoolPorts{20000, 20031};

// Pools, lines, predefined rules, snooping, and limits that an input can reach.
inline test::GatewaySettings rich_settings() {
  test::GatewaySettings settings = test::with_pools(kPoolPorts);
  settings.policy.napt.rest = {};
  settings.capacity = {.sessions = 16, .rules = 32, .filter_entries = 2000, .bindings = 16};
  settings.pipeline.lines = {{0}, {0, {100}}, {0, {100, 1}}};
  settings.pipeline.sets_priorities = true;
  settings.pipeline.snooping.is_on = true;
  settings.pipeline.watched_prefixes = {*net::Prefix::parse("192.0.2.0/24")};
  const dataplane::Lines lines(settings.pipeline.lines);
  settings.policy.lines = {{{"line", lines.at({0, {100, 1}})}}, {{"dslam", lines.at({0, {100}})}}};
  settings.policy.qos.class_priorities = {{1, 5}};
  settings.policy.catalogue = {
      {{"web", test::rule("", {"permit both 6 from assigned to any 80"}).definition}},
      {{"basic", {"web"}}}};
  settings.policy.admission.access_port.uplink = {{1'000'000}};
  settings.policy.admission.preemption = true;
  return settings;
}

}  // namespace rwgate::fuzz
