// Plays a scenario against a gateway, and prints each answer.
#pragma once

#include <chrono>

#include "tools/pdpe/scenario.h"

namespace rwgate::pdpe {

struct Options {
  std::chrono::seconds connect_timeout{60};
  bool verbose = false;
};

// True if every answer and request was what the scenario expects. Throws if it cannot play on.
bool play(const Scenario& scenario, const Options& options);

}  // namespace rwgate::pdpe
