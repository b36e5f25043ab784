// The rules that a benchmark installs, and the traffic that it sends at them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "policy/session_table.h"
#include "tests/bench/subject.h"

namespace rwgate::bench {

// A UDP flow, and what should become of its packets.
struct Probe {
  policy::Address access;
  policy::Address core;
  std::uint16_t access_port = 0;
  std::uint16_t core_port = 0;
  std::optional<policy::Dscp> mark;      // Empty if they should be dropped.
  std::optional<std::uint32_t> relay{};  // The number of the session that translates them.
};

// The gateway's addresses in one session's relay.
struct Relay {
  policy::TransportAddress near_public;
  policy::TransportAddress far_public;
};

policy::NaptSettings napt_pools();

struct Workload {
  std::string_view name;
  void (*install)(policy::SessionTable& sessions, std::uint32_t rules);
  Probe (*draw)(Random& random, std::uint32_t rules);
  bool is_routed = false;  // Each subscriber is a neighbour, and a default route leads to the core.
};

// The address of the subscriber in this IPv4 call.
policy::Address subscriber_of(std::uint32_t call);

std::span<const Workload> all_workloads();

}  // namespace rwgate::bench
