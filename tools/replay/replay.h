// Runs a capture through the real pipeline, on the capture's clock.
#pragma once

#include <optional>
#include <string>

#include "tools/replay/policy_file.h"

namespace rwgate::replay {

struct Options {
  std::string input;
  std::optional<std::string> output;
  std::optional<net::Direction> direction;  // Of every frame.
  bool json = false;
};

// Prints the summary.
void replay(const PolicyFile& file, const Options& options);

}  // namespace rwgate::replay
