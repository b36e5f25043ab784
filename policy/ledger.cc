#include "policy/ledger.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "net/text.h"

namespace rwgate::policy {
namespace {

std::uint64_t reservation_of(const Bandwidth& bandwidth) {
  if (bandwidth.guaranteed) {
    return bandwidth.guaranteed->bits_per_second;
  }
  return (bandwidth.committed ? bandwidth.committed->in_bits()
                              : bandwidth.peak.value_or(net::BitRate{}))
      .bits_per_second;
}

std::uint64_t percent_of(std::uint64_t amount, std::uint32_t percent) {
  return amount / 100 * percent + amount % 100 * percent / 100;
}

// The lowest priority first, and among those the newest.
std::pair<Priority, std::uint64_t> yielding_order(Priority priority, const Rule& rule) {
  return {priority, ~rule.serial};
}

}  // namespace

std::optional<net::BitRate> AdmissionSettings::capacity_of(const PoolId& pool) const {
  if (pool.line) {
    const auto listed = lines.find(*pool.line);
    return (listed == lines.end() ? other_lines : listed->second)[pool.direction];
  }
  const auto& access = access_port[pool.direction];
  const auto& core = core_port[pool.direction];
  return access && core ? std::min(access, core) : std::max(access, core);
}

std::uint64_t booking_of(const Rule& rule, const Scope& scope, net::Direction direction) {
  return rule.downgraded || !scope.role.books
             ? 0
             : reservation_of(rule.definition.qos.bandwidth[direction]);
}

// The ledger as it would stand, held as differences from the real one.
class Ledger::Trial {
 public:
  explicit Trial(const Ledger& ledger) : ledger_(&ledger) {}

  // Returns what the rule held.
  Claim release(const Rule& rule, const Scope& scope) {
    Claim claim = ledger_->claim_of(rule, scope);
    if (!claim.rates.empty()) {
      released_.insert(&rule);
    }
    unbook(claim);
    for (const auto& [pool, rate] : claim.rates) {
      changes_[pool].released[claim.priority] += rate;
    }
    return claim;
  }

  void unbook(const Claim& claim) {
    for (const auto& [pool, rate] : claim.rates) {
      changes_[pool].booked -= rate;
    }
  }

  void book(const Claim& claim) {
    for (const auto& [pool, rate] : claim.rates) {
      changes_[pool].booked += rate;
    }
  }

  // What high priorities gain in this request may be headroom, so it does not crowd out low ones.
  void grant(const Claim& claim, const Claim& kept) {
    book(claim);
    if (claim.priority >= ledger_->settings_.headroom_priority) {
      for (const auto& [pool, rate] : claim.rates) {
        changes_[pool].privileged += rate - kept.rates.at(pool);
      }
    }
  }

  // The first pool on which `claim` grows beyond `held` and does not fit, even if every holder with
  // a priority under `lowest` gives way.
  [[nodiscard]] std::optional<PoolId> short_pool(const Claim& claim, const Claim& held,
                                                 Priority lowest = 0) const {
    // Lines first: what gives way there makes room on the ports too.
    for (auto entry = claim.rates.rbegin(); entry != claim.rates.rend(); ++entry) {
      const auto& [pool, rate] = *entry;
      if (rate > held.rates.at(pool) && !fits(pool, claim, lowest)) {
        return pool;
      }
    }
    return std::nullopt;
  }

  void add_short_pools(const Claim& claim, const Claim& held, std::set<PoolId>& pools) const {
    for (const auto& [pool, rate] : claim.rates) {
      if (rate > held.rates.at(pool) && !fits(pool, claim, 0)) {
        pools.insert(pool);
      }
    }
  }

  // It knows beforehand whether it will succeed, so it never has to take a step back.
  bool preempt_for(const Claim& claim, const Claim& held) {
    if (short_pool(claim, held, claim.priority)) {
      return false;
    }
    while (const auto pool = short_pool(claim, held)) {
      auto& next = changes_[*pool].next_holder;
      next = next.value_or(ledger_->pools_.at(*pool).holders.begin());
      if (const Holder& holder = (*next)++->second; !released_.contains(holder.rule)) {
        release(*holder.rule, *holder.scope);
        victims.push_back(holder);
      }
    }
    return true;
  }

  std::vector<Holder> victims;

 private:
  struct PoolChange {
    std::int64_t booked = 0;
    std::uint64_t privileged = 0;
    decltype(Pool::reserved) released{};  // By priority.
    // All before it are released.
    std::optional<decltype(Pool::holders)::const_iterator> next_holder;
  };

  [[nodiscard]] bool fits(const PoolId& pool, const Claim& claim, Priority lowest) const {
    auto needed = static_cast<std::int64_t>(claim.rates.at(pool));
    const net::BitRate capacity = *ledger_->capacity_of(pool);
    std::uint64_t own_limit = ledger_->limit_of(capacity, claim.priority, claim.overbooks);
    if (const auto real = ledger_->pools_.find(pool); real != ledger_->pools_.end()) {
      needed += real->second.reserved_from(lowest);
    }
    if (const auto found = changes_.find(pool); found != changes_.end()) {
      // What is released already cannot give way a second time.
      const PoolChange& change = found->second;
      needed += change.booked + std::accumulate(change.released.begin(),
                                                change.released.begin() + lowest, std::uint64_t{0});
      own_limit += change.privileged;
    }
    const std::uint64_t whole_limit = ledger_->limit_of(capacity, kMaxPriority, claim.overbooks);
    return needed <= static_cast<std::int64_t>(std::min(own_limit, whole_limit));
  }

  const Ledger* ledger_;
  std::map<PoolId, PoolChange> changes_;
  std::set<const Rule*> released_;  // Of the holders.
};

OrRefusal<std::vector<Holder>> Ledger::admit(const Session& session, Plan& plan) {
  std::set<PoolId> short_pools;
  auto victims = try_to_admit(session, plan, short_pools);
  for (const PoolId& pool : short_pools) {
    ++(is_other_line(pool) ? refusals_on_other_lines_[pool.direction] : refusals_[pool]);
  }
  return victims;
}

OrRefusal<std::vector<Holder>> Ledger::try_to_admit(const Session& session, Plan& plan,
                                                    std::set<PoolId>& short_pools) const {
  struct Applicant {
    RuleChange* change;
    Claim claim;
    Claim kept;  // The part of it that the rule already has.
  };
  Trial trial(*this);
  // High priorities come first, and what can do without comes last. Equals keep the plan's order.
  std::multimap<std::pair<bool, int>, Applicant> applicants;
  for (RuleChange& change : plan.changes) {
    Claim held;
    if (const auto old = session.rules.find(change.key); old != session.rules.end()) {
      held = trial.release(old->second, session.scope);
    }
    if (change.after) {
      change.after->downgraded = false;
      Claim claim = claim_of(*change.after, plan.scope);
      Claim kept = claim.limited_to(held);
      trial.book(kept);  // So that no other applicant takes it meanwhile.
      const std::pair turn(change.after->definition.downgradable == true, -claim.priority);
      applicants.emplace_hint(applicants.end(), turn,
                              Applicant{&change, std::move(claim), std::move(kept)});
    }
  }

  std::optional<Refusal> refusal;
  for (const auto& [turn, applicant] : applicants) {
    const auto& [change, claim, kept] = applicant;
    trial.unbook(kept);
    const auto pool = trial.short_pool(claim, kept);
    if (!pool || (settings_.preemption && trial.preempt_for(claim, kept))) {
      trial.grant(claim, kept);
    } else if (change->after->definition.downgradable == true) {
      change->after->downgraded = true;
    } else if (refusal) {
      trial.add_short_pools(claim, kept, short_pools);
      refusal->culprits.emplace(change->key.name, Cause::kNoBandwidth);
    } else {
      trial.add_short_pools(claim, kept, short_pools);
      refusal = {Cause::kNoBandwidth,
                 fmt::format("{}: {} bit/s {} do not fit on {}", net::quote(change->key.name),
                             claim.rates.at(*pool), name_of(pool->direction),
                             pool->line ? "line " + net::quote(*pool->line) : "the ports"),
                 {{change->key.name, Cause::kNoBandwidth}}};
    }
  }
  if (refusal) {
    return tl::unexpected(std::move(*refusal));
  }
  return std::move(trial.victims);
}

void Ledger::book(const Holder& holder) {
  const Claim claim = claim_of(*holder.rule, *holder.scope);
  for (const auto& [id, rate] : claim.rates) {
    Pool& pool = pools_[id];
    pool.reserved[claim.priority] += rate;
    pool.strict += claim.overbooks ? 0 : rate;
    booked_on_other_lines_[id.direction] += is_other_line(id) ? rate : 0;
    if (settings_.preemption) {
      pool.holders.emplace(yielding_order(claim.priority, *holder.rule), holder);
    }
  }
}

void Ledger::release(const Holder& holder) {
  const Claim claim = claim_of(*holder.rule, *holder.scope);
  for (const auto& [id, rate] : claim.rates) {
    Pool& pool = pools_.at(id);
    pool.reserved[claim.priority] -= rate;
    pool.strict -= claim.overbooks ? 0 : rate;
    booked_on_other_lines_[id.direction] -= is_other_line(id) ? rate : 0;
    pool.holders.erase(yielding_order(claim.priority, *holder.rule));
    if (pool.reserved_from(0) == 0) {
      pools_.erase(id);
    }
  }
}

bool Ledger::points_into(const Session& session) const {
  return settings_.preemption && std::ranges::any_of(session.rules, [&](const auto& named) {
           return !claim_of(named.second, session.scope).rates.empty();
         });
}

Ledger::Claim Ledger::Claim::limited_to(const Claim& other) const {
  Claim limited = *this;
  for (auto& [pool, rate] : limited.rates) {
    rate = other.rates.contains(pool) ? std::min(rate, other.rates.at(pool)) : 0;
  }
  return limited;
}

std::uint64_t Ledger::Pool::reserved_from(Priority lowest) const {
  return std::accumulate(reserved.begin() + lowest, reserved.end(), std::uint64_t{0});
}

std::uint64_t Ledger::booked_on(const PoolId& pool) const {
  const auto found = pools_.find(pool);
  return found == pools_.end() ? 0 : found->second.reserved_from(0);
}

bool Ledger::is_other_line(const PoolId& pool) const {
  return pool.line && !settings_.lines.contains(*pool.line) && !capacities_.contains(pool);
}

std::optional<net::BitRate> Ledger::capacity_of(const PoolId& pool) const {
  const auto set = capacities_.find(pool);
  return set != capacities_.end() ? set->second : settings_.capacity_of(pool);
}

std::uint64_t Ledger::limit_of(net::BitRate capacity, Priority priority, bool overbooks) const {
  const std::uint32_t share = settings_.overbooking_percent;
  const std::uint64_t all =
      percent_of(capacity.bits_per_second, overbooks ? share : std::min(share, 100U));
  return priority >= settings_.headroom_priority
             ? all
             : percent_of(all, 100 - settings_.headroom_percent);
}

Ledger::Claim Ledger::claim_of(const Rule& rule, const Scope& scope) const {
  const Definition& definition = rule.definition;
  Claim claim{definition.qos.priority.value_or(scope.qos.priority.value_or(0)),
              scope.role.overbooks};
  const auto& line = definition.access.logical ? definition.access.logical : scope.access.logical;
  for (const net::Direction direction : net::kDirections) {
    const std::uint64_t rate = booking_of(rule, scope, direction);
    for (const PoolId& pool : {PoolId{std::nullopt, direction}, PoolId{line, direction}}) {
      if (rate > 0 && capacity_of(pool)) {
        claim.rates[pool] = rate;
      }
    }
  }
  return claim;
}

}  // namespace rwgate::policy
