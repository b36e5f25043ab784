// Admission: who has reserved how much bandwidth, on the ports and on each access line.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "policy/plan.h"
#include "policy/refusal.h"
#include "policy/session.h"

namespace rwgate::policy {

using LinkCapacity = net::PerDirection<std::optional<net::BitRate>>;  // Empty is unlimited.

struct AdmissionSettings {
  LinkCapacity access_port{};
  LinkCapacity core_port{};
  std::map<std::string, LinkCapacity> lines;
  LinkCapacity other_lines{};
  std::uint32_t overbooking_percent = 100;
  std::uint32_t headroom_percent = 0;
  Priority headroom_priority = 1;  // The lowest that may use the headroom.
  bool preemption = false;
};

// An installed rule. It points into its session, so it lasts until the rule ends or that is packed.
struct Holder {
  const std::string* session;
  const Scope* scope;
  const RuleKey* key;
  const Rule* rule;
};

class Ledger {
 public:
  explicit Ledger(AdmissionSettings settings) : settings_(std::move(settings)) {}

  // Decides which of the plan's rules are downgraded, and returns the rules that must give way.
  // It books nothing.
  [[nodiscard]] OrRefusal<std::vector<Holder>> admit(const Session& session, Plan& plan) const;

  // A holder's rule and scope must be the same at both calls.
  void book(const Holder& holder);
  void release(const Holder& holder);
  [[nodiscard]] bool points_into(const Session& session) const;  // By one of its holders.

  [[nodiscard]] std::size_t pools_in_use() const { return pools_.size(); }
  [[nodiscard]] bool empty() const { return pools_.empty(); }

 private:
  class Trial;

  // One direction of a line, or without a line of the ports, which all traffic crosses alike.
  struct PoolId {
    std::optional<std::string> line;
    net::Direction direction;

    auto operator<=>(const PoolId&) const = default;
  };

  struct Claim {
    Priority priority = 0;
    std::map<PoolId, std::uint64_t> rates;  // Only on pools that have a limit.

    [[nodiscard]] Claim limited_to(const Claim& other) const;
  };

  struct Pool {
    std::array<std::uint64_t, kMaxPriority + 1> reserved{};
    // In the order in which they give way, if pre-emption is on.
    std::map<std::pair<Priority, std::uint64_t>, Holder> holders;

    [[nodiscard]] std::uint64_t reserved_from(Priority lowest) const;
  };

  [[nodiscard]] std::optional<net::BitRate> capacity_of(const PoolId& pool) const;
  [[nodiscard]] std::uint64_t limit_for(const PoolId& pool, Priority priority) const;
  [[nodiscard]] Claim claim_of(const Rule& rule, const Scope& scope) const;

  AdmissionSettings settings_;
  std::map<PoolId, Pool> pools_;  // Those in use.
};

}  // namespace rwgate::policy
