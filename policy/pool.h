// A pool of bandwidth, which the ledger admits rules against.
#pragma once

#include <compare>
#include <map>
#include <optional>
#include <string>

#include "net/units.h"
#include "policy/rule.h"

namespace rwgate::policy {

// One direction of a line, or without a line of the ports, which all traffic crosses alike.
struct PoolId {
  std::optional<std::string> line;
  net::Direction direction;

  auto operator<=>(const PoolId&) const = default;
};

using Capacities = std::map<PoolId, net::BitRate>;

// What a decision that does not fit would need.
struct Shortage {
  Capacities needed;  // Of each pool that is too small.
  Priority priority = kMaxPriority;
};

}  // namespace rwgate::policy
