// Gives up the capabilities that the process will not need.
#pragma once

#include <span>
#include <string>
#include <vector>

namespace rwgate::os {

struct NeededPath {
  std::string path;
  bool is_written;
};

// Call it before any thread starts, since capabilities are a thread's own. It also keeps
// CAP_DAC_OVERRIDE if one of `paths` is out of reach without it. Returns the names of those left.
std::string keep_only(std::vector<int> capabilities, std::span<const NeededPath> paths);

bool has_capability(int capability);

}  // namespace rwgate::os
