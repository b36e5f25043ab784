// What the operator decides about the PE-PE's procedures.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <set>
#include <string>

#include "diameter/message.h"
#include "policy/rule.h"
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
  // By their place. They book through another interface, so their rules must not do it again.
  std::set<std::size_t> peers_that_book_apart;
  CcrSettings ccr;
  PullSettings pull;

  // For a session that this peer's decision opens.
  [[nodiscard]] policy::Role role_for(std::size_t peer) const {
    return {.books = !peers_that_book_apart.contains(peer)};
  }
};

}  // namespace rwgate::session
