#include "agent/config/policy_sections.h"

#include <fmt/core.h>

#include "config/decision.h"
#include "config/quantities.h"
#include "net/text.h"

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;

void add_rule(const Field& field, policy::Catalogue& catalogue) {
  auto [name, definition] = config::rule(field);
  if (definition.filters.empty() || !definition.binding.empty() ||
      definition.status == policy::FlowStatus::kRemoved) {
    field.fail("expected some flows, no binding, and a status other than removed");
  }
  for (policy::Filter& filter : definition.filters) {
    if (filter.access.prefix) {
      field.fail(fmt::format("in {}, expected 'assigned' or 'any' for the subscriber's end",
                             net::quote(to_string(filter))));
    }
    filter.access.assigned = true;
  }
  if (!catalogue.rules.emplace(name, std::move(definition)).second) {
    field.fail(fmt::format("another rule has the name {}", net::quote(name)));
  }
}

policy::LinkCapacity capacity(const Field& field) {
  const Mapping keys = field.mapping({"uplink", "downlink"});
  policy::LinkCapacity result{};
  keys.read("uplink", result.uplink, config::rate);
  keys.read("downlink", result.downlink, config::rate);
  return result;
}

}  // namespace

policy::Catalogue read_catalogue(const Field& field) {
  const Mapping keys = field.mapping({"rules", "groups"});
  policy::Catalogue catalogue;
  for (const Field& rule : keys.items("rules")) {
    add_rule(rule, catalogue);
  }
  for (const auto& [name, members] : keys.entries("groups")) {
    std::vector<std::string>& group = catalogue.groups[name.text()];
    for (const Field& member : members.items()) {
      if (!catalogue.rules.contains(member.text())) {
        member.fail_expecting("the name of a rule under predefined.rules");
      }
      group.push_back(member.text());
    }
  }
  return catalogue;
}

policy::AdmissionSettings read_admission(const Field& field) {
  const Mapping keys =
      field.mapping({"ports", "lines", "other_lines", "overbooking", "headroom", "preemption"});
  policy::AdmissionSettings result;
  const Mapping ports = keys.section("ports", {"access", "core"});
  ports.read("access", result.access_port, capacity);
  ports.read("core", result.core_port, capacity);
  for (const auto& [name, value] : keys.entries("lines")) {
    result.lines[name.text()] = capacity(value);
  }
  keys.read("other_lines", result.other_lines, capacity);
  keys.read("overbooking", result.overbooking_percent,
            [](const Field& share) { return config::percent(share, 1, 10'000); });
  if (keys.optional("headroom")) {
    const Mapping headroom = keys.section("headroom", {"share", "priority"});
    result.headroom_percent = config::percent(headroom.required("share"), 0, 100);
    result.headroom_priority =
        headroom.required("priority").integer<policy::Priority>(1, policy::kMaxPriority);
  }
  keys.read("preemption", result.preemption, config::boolean);
  return result;
}

}  // namespace rwgate::agent
