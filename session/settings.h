// What the operator decides about the PE-PE's procedures.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "diameter/message.h"
#include "policy/filter.h"
#include "session/terms.h"

namespace rwgate::session {

using net::Instant;
using Duration = std::chrono::milliseconds;

struct CcrSettings {
  Duration timeout = std::chrono::seconds(5);
  unsigned attempts = 3;
  std::size_t queue = 100'000;  // For each peer.
  bool fails_over = true;       // From the PD-PE that owns a session to another.
  diameter::Party destination;  // For a session that has none yet. Empty parts come from the peer.
};

struct PullSettings {
  std::uint32_t sessions_per_second = 100;
  Duration hold_down = std::chrono::minutes(1);
  std::optional<Duration> idle_timeout = std::chrono::minutes(30);
  std::optional<Duration> attached_idle_timeout;
  std::optional<std::string> fallback_group;
};

struct Settings {
  diameter::Origin self;
  policy::Assigned assigned = policy::Assigned::kRefused;
  Duration grace = std::chrono::seconds(5);
  net::Address charging_address;
  std::optional<Duration> interim = std::chrono::minutes(5);
  std::optional<Duration> checkpoint;  // Of usage, into the store.
  bool usage_in_ccr = false;
  bool swap_outputs = false;
  CcrSettings ccr;
  PullSettings pull;
};

}  // namespace rwgate::session
