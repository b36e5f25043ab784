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
#include "policy/pool.h"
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

  [[nodiscard]] std::optional<net::BitRate> capacity_of(const PoolId& pool) const;
};

// An installed rule. It points into its session, so it lasts until the rule ends or that is packed.
struct Holder {
  const std::string* session;
  const Scope* scope;
  const RuleKey* key;
  const Rule* rule;
};

// In bit/s.
std::uint64_t booking_of(const Rule& rule, const Scope& scope, net::Direction direction);

struct PoolStatus {
  PoolId id;
  bool is_other_lines = false;  // It sums up the lines that are not listed. The capacity is each's.
  net::BitRate capacity;
  net::BitRate booked;
  std::uint64_t refusals = 0;
};

inline std::string_view kind_of(const PoolStatus& pool) {
  if (pool.is_other_lines) {
    return "other_lines";
  }
  return pool.id.line ? "line" : "ports";
}

class Ledger {
 public:
  explicit Ledger(AdmissionSettings settings) : settings_(std::move(settings)) {}

  // Decides which of the plan's rules are downgraded, and returns the rules that must give way.
  // It books nothing, but counts a refusal.
  [[nodiscard]] OrRefusal<std::vector<Holder>> admit(const Session& session, Plan& plan);
  // Empty if admit() would neither refuse nor pre-empt.
  [[nodiscard]] std::optional<Shortage> shortage_of(const Session& session, Plan& plan) const;

  // Takes the place of the configured capacity. Bookings beyond it stay. A pool without a
  // configured capacity must get its first one before anything is booked, since it keeps no count
  // until then.
  void set_capacity(const PoolId& pool, net::BitRate capacity) { capacities_[pool] = capacity; }
  // The least that holds its bookings.
  [[nodiscard]] net::BitRate capacity_in_use(const PoolId& pool) const;
  // The rules under `priority` that must give way for the pools to shrink so far. Empty if even
  // they are not enough.
  [[nodiscard]] std::optional<std::vector<Holder>> victims_of(const Capacities& capacities,
                                                              Priority priority) const;

  // The ports, the listed lines and the sum of the others, as far as they have a capacity.
  [[nodiscard]] std::vector<PoolStatus> status() const;
  // Of any line. The refusals on one that is not listed are only in the sum.
  [[nodiscard]] std::vector<PoolStatus> status_of_line(const std::string& line) const;

  // A holder's rule and scope must be the same at both calls.
  void book(const Holder& holder);
  void release(const Holder& holder);
  [[nodiscard]] bool points_into(const Session& session) const;  // By one of its holders.

  [[nodiscard]] std::size_t pools_in_use() const { return pools_.size(); }
  [[nodiscard]] bool empty() const { return pools_.empty(); }

 private:
  class Trial;

  struct Claim {
    Priority priority = 0;
    bool overbooks = true;
    std::map<PoolId, std::uint64_t> rates;  // Only on pools that have a limit.

    [[nodiscard]] Claim limited_to(const Claim& other) const;
  };

  struct Pool {
    std::array<std::uint64_t, kMaxPriority + 1> reserved{};
    std::uint64_t strict = 0;  // How much of that may not be overbooked.
    // In the order in which they give way, if pre-emption is on.
    std::map<std::pair<Priority, std::uint64_t>, Holder> holders;

    [[nodiscard]] std::uint64_t reserved_from(Priority lowest) const;
  };

  [[nodiscard]] OrRefusal<std::vector<Holder>> try_to_admit(const Session& session, Plan& plan,
                                                            std::set<PoolId>& short_pools) const;
  [[nodiscard]] std::vector<PoolStatus> status_of(const std::set<PoolId>& pools) const;
  [[nodiscard]] bool is_other_line(const PoolId& pool) const;
  [[nodiscard]] std::uint64_t booked_on(const PoolId& pool) const;
  [[nodiscard]] std::optional<net::BitRate> capacity_of(const PoolId& pool) const;
  [[nodiscard]] std::uint64_t limit_of(net::BitRate capacity, Priority priority,
                                       bool overbooks) const;
  [[nodiscard]] net::BitRate capacity_for(std::uint64_t bookings, Priority priority,
                                          bool overbooks) const;
  [[nodiscard]] Claim claim_of(const Rule& rule, const Scope& scope) const;

  AdmissionSettings settings_;
  Capacities capacities_;
  std::map<PoolId, Pool> pools_;  // Those in use.
  std::map<PoolId, std::uint64_t> refusals_;
  // A peer may name any number of lines, so these have one count.
  net::PerDirection<std::uint64_t> booked_on_other_lines_{};
  net::PerDirection<std::uint64_t> refusals_on_other_lines_{};
};

}  // namespace rwgate::policy
