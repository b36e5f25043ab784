// The ledger's pools as wholes: how full they are, and what it takes to resize one.

#include <algorithm>

#include "policy/ledger.h"

namespace rwgate::policy {

net::BitRate Ledger::capacity_for(std::uint64_t bookings, Priority priority, bool overbooks) const {
  // Two rounded percentages have no exact inverse, so this bisects.
  std::uint64_t low = 0;
  for (std::uint64_t high = std::uint64_t{1} << 48; low < high;) {
    const std::uint64_t middle = (low + high) / 2;
    if (limit_of({middle}, priority, overbooks) >= bookings) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return {low};
}

net::BitRate Ledger::capacity_in_use(const PoolId& pool) const {
  const auto found = pools_.find(pool);
  return found == pools_.end()
             ? net::BitRate{}
             : capacity_for(booked_on(pool), kMaxPriority, found->second.strict == 0);
}

std::optional<Shortage> Ledger::shortage_of(const Session& session, Plan& plan) const {
  std::set<PoolId> short_pools;
  if (const auto victims = try_to_admit(session, plan, short_pools); victims && victims->empty()) {
    return std::nullopt;
  }
  Shortage shortage;
  std::map<PoolId, std::int64_t> growth;
  std::set<PoolId> asked_of;
  for (const RuleChange& change : plan.changes) {
    const auto old = session.rules.find(change.key);
    Claim held = old == session.rules.end() ? Claim{} : claim_of(old->second, session.scope);
    const Claim claim = change.after ? claim_of(*change.after, plan.scope) : Claim{};
    for (const auto& [pool, rate] : held.rates) {
      growth[pool] -= rate;
    }
    for (const auto& [pool, rate] : claim.rates) {
      growth[pool] += rate;
      if (rate > held.rates[pool]) {
        asked_of.insert(pool);
        shortage.priority = std::min(shortage.priority, claim.priority);
      }
    }
  }
  for (const PoolId& pool : asked_of) {
    const net::BitRate needed =
        capacity_for(booked_on(pool) + growth[pool], shortage.priority, plan.scope.role.overbooks);
    if (needed > capacity_of(pool)) {
      shortage.needed[pool] = needed;
    }
  }
  return shortage;
}

std::optional<std::vector<Holder>> Ledger::victims_of(const Capacities& capacities,
                                                      Priority priority) const {
  std::vector<Holder> victims;
  std::set<const Rule*> taken;
  std::map<PoolId, std::uint64_t> freed;
  for (const auto& [id, capacity] : capacities) {
    const auto pool = pools_.find(id);
    if (pool == pools_.end()) {
      continue;
    }
    const std::uint64_t limit = limit_of(capacity, kMaxPriority, pool->second.strict == 0);
    const auto& holders = pool->second.holders;
    for (auto next = holders.begin(); booked_on(id) - freed[id] > limit; ++next) {
      if (next == holders.end() || next->first.first >= priority) {
        return std::nullopt;
      }
      if (const Holder& holder = next->second; taken.insert(holder.rule).second) {
        victims.push_back(holder);
        for (const auto& [other, rate] : claim_of(*holder.rule, *holder.scope).rates) {
          freed[other] += rate;
        }
      }
    }
  }
  return victims;
}

std::vector<PoolStatus> Ledger::status_of(const std::set<PoolId>& pools) const {
  std::vector<PoolStatus> all;
  for (const PoolId& pool : pools) {
    if (const auto capacity = capacity_of(pool)) {
      const auto refusals = refusals_.find(pool);
      all.push_back({.id = pool,
                     .capacity = *capacity,
                     .booked = {booked_on(pool)},
                     .refusals = refusals == refusals_.end() ? 0 : refusals->second});
    }
  }
  return all;
}

std::vector<PoolStatus> Ledger::status_of_line(const std::string& line) const {
  return status_of({{line, net::Direction::kUplink}, {line, net::Direction::kDownlink}});
}

std::vector<PoolStatus> Ledger::status() const {
  std::set<PoolId> listed;
  for (const auto& [pool, capacity] : capacities_) {
    listed.insert(pool);
  }
  for (const net::Direction direction : net::kDirections) {
    listed.insert({std::nullopt, direction});
    for (const auto& [line, capacity] : settings_.lines) {
      listed.insert({line, direction});
    }
  }
  std::vector<PoolStatus> all = status_of(listed);
  for (const net::Direction direction : net::kDirections) {
    if (const auto& capacity = settings_.other_lines[direction]) {
      all.push_back({.id = {std::nullopt, direction},
                     .is_other_lines = true,
                     .capacity = *capacity,
                     .booked = {booked_on_other_lines_[direction]},
                     .refusals = refusals_on_other_lines_[direction]});
    }
  }
  return all;
}

}  // namespace rwgate::policy
