// What happens to a rule's packets in one direction, with every default filled in.
#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "policy/rule.h"
#include "policy/units.h"

namespace rwgate::policy {

struct TokenBucket {
  BitRate rate;
  Octets burst;
  auto operator<=>(const TokenBucket&) const = default;
};

enum class LatchId : std::uint32_t {};

// One binding. Uplink packets leave from `near_public`, and packets to it go to `near`. In a relay
// the same holds for `far` on the other side.
struct Translation {
  TransportAddress near;         // A
  TransportAddress near_public;  // A', from the core pool
  TransportAddress far;          // B
  TransportAddress far_public;   // B', from the access pool
  bool is_relay = false;
  std::optional<LatchId> latch;
  std::uint32_t relatches = 0;  // How many the PD-PE has asked for.

  // NOLINTNEXTLINE(*-bool-conversion): generated code
  auto operator<=>(const Translation&) const = default;
};

struct Treatment {
  bool gate_open = false;
  std::optional<Dscp> mark;
  std::optional<TokenBucket> peak;  // What exceeds it is dropped.
  // What exceeds it is yellow: without limit under RFC 2698, and under RFC 2697, which
  // `excess_burst` selects, for as long as that burst lasts.
  std::optional<TokenBucket> committed;
  std::optional<Octets> excess_burst;
  std::optional<TokenBucket> cap;         // The session's bucket, shared by its rules.
  std::optional<TokenBucket> guaranteed;  // What fits it passes an empty cap.
  std::optional<Translation> translation;
  FirewallMode firewall = FirewallMode::kStatic;
  std::optional<Line> line;
  std::optional<std::uint8_t> priority;  // 802.1p

  auto operator<=>(const Treatment&) const = default;  // NOLINT(*-bool-conversion): generated code
};

// The operator's part in a treatment.
struct QosSettings {
  std::map<std::uint32_t, Dscp> class_marks;  // By QoS-Class-Identifier.
  Octets mtu{1500};
  std::map<std::uint32_t, std::uint8_t> class_priorities;
};

Treatment treatment_of(const Definition& rule, const Qos& session, Direction direction,
                       const QosSettings& settings);

// The mark of a yellow packet: the next drop precedence in an AF class (RFC 2597), and
// `other_classes` outside them, where empty leaves the mark alone.
Dscp yellow_mark(Dscp green, std::optional<Dscp> other_classes);

}  // namespace rwgate::policy
