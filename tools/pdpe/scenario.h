// A scenario file. docs/pdpe.md describes it.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "config/field.h"
#include "diameter/stack/settings.h"
#include "policy/decision.h"
#include "rw/dictionary.h"
#include "session/terms.h"

namespace rwgate::pdpe {

struct Policy {
  policy::Decision decision;
  session::Triggers triggers;
  std::optional<std::uint32_t> lifetime;
};

struct Send {
  diameter::Command command;
  std::string session;
  Policy policy;
  std::uint32_t expected_result = diameter::result::kSuccess.code;
};

struct AwaitCcr {
  diameter::RequestType type;
  std::optional<std::chrono::milliseconds> within;
};

struct Wait {
  std::chrono::milliseconds time;
};

// Until a line arrives on standard input.
struct Pause {
  std::string label;
};

using Step = std::variant<Send, AwaitCcr, Wait, Pause>;

struct Scenario {
  diameter::NodeSettings diameter;
  Policy pull;  // The answer to each initial CCR.
  std::vector<Step> steps;
};

std::string_view name_of(diameter::RequestType type);

Scenario read_scenario(const config::Field& root);

}  // namespace rwgate::pdpe
