// Load mode: many sessions from a scenario's first PIR or AAR.
#pragma once

#include <chrono>
#include <cstdint>

#include "net/address.h"
#include "tools/pdpe/scenario.h"

namespace rwgate::pdpe {

struct Load {
  std::uint32_t sessions = 0;
  net::Prefix subscribers;  // Each session gets an IPv4 address or an IPv6 /64 of it.
  std::uint32_t window = 64;
  std::uint32_t rate = 0;  // Requests a second, or 0 for as fast as answers come.
  bool release = false;
  bool json = false;
};

// Prints the figures, also if interrupted. True if every request had the expected result.
bool run_load(const Scenario& scenario, const Load& load, std::chrono::seconds connect_timeout);

}  // namespace rwgate::pdpe
