// The rules that a benchmark installs, and the traffic that it sends at them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "policy/session_table.h"
#include "tests/bench/subject.h"

namespace rwgate::bench {

// Both buckets are checked, but are wide enough to pass all that one core can offer.
inline constexpr net::BitRate kPeakRate{800'000'000};
inline constexpr net::OctetRate kCommittedRate{50'000'000};

// A UDP flow, and what should become of its packets.
struct Probe {
  net::Address access;
  net::Address core;
  std::uint16_t access_port = 0;
  std::uint16_t core_port = 0;
  std::optional<net::Dscp> mark;  // Empty if they should be dropped.
  std::uint32_t call = 0;         // Its session, if the workload is one of calls.
};

enum class Napt : std::uint8_t { kNone, kSource, kLatchedRelay };

policy::NaptSettings napt_pools(Napt kind);

struct Workload {
  std::string_view name;
  void (*install)(policy::SessionTable& sessions, std::uint32_t rules);
  Probe (*draw)(Random& random, std::uint32_t rules);
  Napt napt = Napt::kNone;
  bool is_routed = false;  // Each subscriber is a neighbour, and a default route leads to the core.

  [[nodiscard]] bool is_bound() const { return napt != Napt::kNone; }
};

// One flow of the IPv4 workloads of calls, and its rule in `media`.
Probe media_call(std::uint32_t call);
void install_media_call(policy::SessionTable& sessions, std::uint32_t call,
                        net::BitRate peak = kPeakRate);

std::span<const Workload> all_workloads();
const Workload& workload_named(std::string_view name);

}  // namespace rwgate::bench
