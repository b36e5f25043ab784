// What happens to a rule's packets in one direction, with every default filled in.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>

#include "nat/translation.h"
#include "net/units.h"
#include "policy/rule.h"

namespace rwgate::policy {

struct TokenBucket {
  net::BitRate rate;
  net::Octets burst;
  auto operator<=>(const TokenBucket&) const = default;
};

struct Treatment {
  bool gate_open = false;
  std::optional<net::Dscp> mark;
  std::optional<TokenBucket> peak;  // What exceeds it is dropped.
  // What exceeds it is yellow: without limit under RFC 2698, and under RFC 2697, which
  // `excess_burst` selects, for as long as that burst lasts.
  std::optional<TokenBucket> committed;
  std::optional<net::Octets> excess_burst;
  std::optional<TokenBucket> cap;         // The session's bucket, shared by its rules.
  std::optional<TokenBucket> guaranteed;  // What fits it passes an empty cap.
  std::optional<nat::Translation> translation;
  FirewallMode firewall = FirewallMode::kStatic;
  std::optional<Line> line;
  std::optional<std::uint8_t> priority;  // 802.1p

  auto operator<=>(const Treatment&) const = default;  // NOLINT(*-bool-conversion): generated code
};

// The operator's part in a treatment.
struct QosSettings {
  std::map<std::uint32_t, net::Dscp> class_marks;  // By QoS-Class-Identifier.
  net::Octets mtu{1500};
  std::map<std::uint32_t, std::uint8_t> class_priorities;
  // The time at its rate that a missing burst lasts. TCP may pause for 200 ms after a loss, and
  // what a bucket cannot hold meanwhile is lost to it.
  std::chrono::milliseconds default_burst{250};
};

Treatment treatment_of(const Definition& rule, const Qos& session, net::Direction direction,
                       const QosSettings& settings);

// The mark of a yellow packet: the next drop precedence in an AF class (RFC 2597), and
// `other_classes` outside them, where empty leaves the mark alone.
net::Dscp yellow_mark(net::Dscp green, std::optional<net::Dscp> other_classes);

}  // namespace rwgate::policy
