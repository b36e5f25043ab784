// A scenario file. docs/pdpe.md describes it.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "config/field.h"
#include "policy/decision.h"
#include "rw/stack/settings.h"

namespace rwgate::pdpe {

struct Send {
  rw::Command command;
  std::string session;
  policy::Decision decision;
  std::uint32_t expected_result = rw::result::kSuccess.code;
};

struct Wait {
  std::chrono::milliseconds time;
};

// Until a line arrives on standard input.
struct Pause {
  std::string label;
};

using Step = std::variant<Send, Wait, Pause>;

struct Scenario {
  rw::NodeSettings diameter;
  std::vector<Step> steps;
};

Scenario read_scenario(const config::Field& root);

}  // namespace rwgate::pdpe
