#include "tools/pdpe/scenario.h"

#include <array>

#include "config/decision.h"
#include "config/node.h"
#include "config/quantities.h"

namespace rwgate::pdpe {
namespace {

using config::Field;
using config::Mapping;

constexpr auto kVerbs = std::to_array<std::string_view>({"pir", "rar", "asr", "wait", "pause"});

std::vector<std::string> names(const Field& field) {
  std::vector<std::string> result;
  for (const Field& item : field.items()) {
    result.push_back(item.text("a name"));
  }
  return result;
}

Send send(rw::Command command, const Field& session, const Mapping& keys) {
  Send result{command, session.text("a name for the session")};
  policy::Decision& decision = result.decision;
  for (const Field& rule : keys.items("install")) {
    decision.installs.push_back(config::rule(rule));
  }
  keys.read("remove", decision.removals, names);
  keys.read("activate", decision.activations, names);
  keys.read("activate_groups", decision.group_activations, names);
  keys.read("qos", decision.qos, config::qos);
  keys.read("subscriber", decision.subscriber, config::subscriber);
  keys.read("expect", result.expected_result, config::integer(1000U, 5999U));
  return result;
}

Step step(const Field& field) {
  const Mapping keys =
      field.mapping({"pir", "rar", "asr", "wait", "pause", "install", "remove", "activate",
                     "activate_groups", "qos", "subscriber", "expect"});
  const auto [index, value] = keys.exactly_one(kVerbs);
  const std::string_view verb = kVerbs[index];
  if (verb == "pir" || verb == "rar") {
    return send(verb == "pir" ? rw::Command::kPolicyInstall : rw::Command::kReAuth, value, keys);
  }
  // Reading the mapping again refuses the keys that these steps do not take.
  if (verb == "asr") {
    return send(rw::Command::kAbortSession, value, field.mapping({"asr", "expect"}));
  }
  const Field only = field.mapping({verb}).required(verb);
  return verb == "wait" ? Step(Wait{config::duration(only)}) : Step(Pause{only.text("a label")});
}

}  // namespace

Scenario read_scenario(const Field& root) {
  const Mapping keys = root.mapping({"diameter", "steps"});
  Scenario scenario{config::node(keys.required("diameter"))};
  for (const Field& item : keys.required("steps").items()) {
    scenario.steps.push_back(step(item));
  }
  return scenario;
}

}  // namespace rwgate::pdpe
