// Looks whether this host has what a configuration needs. It changes nothing.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "agent/config/configuration.h"

namespace rwgate::agent {

struct Finding {
  enum class Weight : std::uint8_t { kFine, kAdvice, kProblem };

  Weight weight;
  std::string text;  // With the fix, unless it is fine.
};

// `root` is where /sys, /proc and /dev are found.
std::vector<Finding> check_host(const Configuration& configuration, const std::string& root = "");

// Starting again will not help until the operator has acted.
struct HostUnfit : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Throws HostUnfit, where DPDK would only say that it has no memory.
void require_hugepages(const dataplane::Settings& settings);

}  // namespace rwgate::agent
