#include "tools/pdpe/scenario.h"

#include <algorithm>
#include <array>

#include "agent/config/diameter_section.h"
#include "config/decision.h"
#include "config/quantities.h"

namespace rwgate::pdpe {
namespace {

using config::Field;
using config::Mapping;

constexpr auto kVerbs =
    std::to_array<std::string_view>({"pir", "rar", "asr", "wait", "pause", "ccr"});
// CC-Request-Type counts from 1.
constexpr auto kCcrTypes = std::to_array<std::string_view>({"initial", "update", "termination"});

constexpr auto kPolicyKeys = std::to_array<std::string_view>(
    {"install", "remove", "remove_groups", "activate", "activate_groups", "qos", "subscriber",
     "triggers", "lifetime", "multicast"});
constexpr auto kTriggers = std::to_array<std::string_view>(
    {"sgsn-change", "qos-change", "rat-change", "tft-change", "plmn-change", "loss-of-bearer",
     "recovery-of-bearer", "transport-change", "qos-exceeding-authorization", "none",
     "synchronization"});

Policy policy_in(const Mapping& keys) {
  Policy result{config::decision(keys)};
  for (const Field& trigger : keys.items("triggers")) {
    result.triggers.add(static_cast<session::Trigger>(trigger.choice(kTriggers)));
  }
  keys.read("lifetime", result.lifetime, [](const Field& time) {
    return static_cast<std::uint32_t>(config::whole_seconds(time, {}).count());
  });
  return result;
}

Send send(diameter::Command command, const Field& session, const Mapping& keys) {
  Send result{command, session.text("a name for the session"), policy_in(keys)};
  keys.read("expect", result.expected_result, config::integer(1000U, 5999U));
  return result;
}

Step step(const Field& field) {
  std::vector<std::string_view> all(kVerbs.begin(), kVerbs.end());
  std::ranges::copy(kPolicyKeys, std::back_inserter(all));
  all.emplace_back("expect");
  all.emplace_back("within");
  const Mapping keys = field.mapping(all);
  const auto [index, value] = keys.exactly_one(kVerbs);
  const std::string_view verb = kVerbs[index];
  // Reading the mapping again refuses the keys that a step does not take.
  if (verb == "pir" || verb == "rar") {
    std::erase(all, "within");
    return send(verb == "pir" ? diameter::kPolicyInstall : diameter::Command::kReAuth, value,
                field.mapping(all));
  }
  if (verb == "ccr") {
    AwaitCcr result{static_cast<diameter::RequestType>(value.choice(kCcrTypes) + 1)};
    field.mapping({"ccr", "within"}).read("within", result.within, config::positive_duration);
    return result;
  }
  if (verb == "asr") {
    return send(diameter::Command::kAbortSession, value, field.mapping({"asr", "expect"}));
  }
  const Field only = field.mapping({verb}).required(verb);
  return verb == "wait" ? Step(Wait{config::duration(only)}) : Step(Pause{only.text("a label")});
}

}  // namespace

std::string_view name_of(diameter::RequestType type) {
  return kCcrTypes.at(static_cast<std::size_t>(type) - 1);
}

Scenario read_scenario(const Field& root) {
  const Mapping keys = root.mapping({"diameter", "pull", "steps"});
  Scenario scenario{agent::read_diameter(keys.required("diameter"))};
  keys.read("pull", scenario.pull,
            [](const Field& pull) { return policy_in(pull.mapping(kPolicyKeys)); });
  for (const Field& item : keys.required("steps").items()) {
    scenario.steps.push_back(step(item));
  }
  return scenario;
}

}  // namespace rwgate::pdpe
