#include "policy/session_table.h"

#include <fmt/core.h>

#include <algorithm>

#include "policy/commit.h"
#include "policy/compile.h"

namespace rwgate::policy {
namespace {

// A change to a larger session must not cost as much as all its rules.
constexpr std::size_t kMostPackedRules = 64;

}  // namespace

SessionTable::SessionTable(Enforcer& enforcer, Settings settings)
    : enforcer_(enforcer),
      settings_(std::move(settings)),
      ledger_(settings_.admission),
      ports_(settings_.napt),
      sessions_([this](const PackedSessions::Entry& entry) {
        for (const auto& named : entry.second.rules) {
          index(named.second, {entry.second.cap, &named});
        }
      }) {}

OrRefusal<EffectsBySession> SessionTable::apply(std::string_view id, const Decision& decision,
                                                net::Instant now) {
  PackedSessions::Entry* entry = sessions_.find(id);
  const bool is_new = entry == nullptr;
  const Session blank;
  const Session& before = is_new ? blank : entry->second;

  auto plan = make_plan(before, decision, settings_.catalogue, settings_.lines);
  if (!plan) {
    return tl::unexpected(std::move(plan.error()));
  }
  Ports::Reservation ports(ports_);
  const auto victims =
      ports.reserve(before, *plan, now)
          .and_then([&] { return check_room(before, *plan, sessions_.size() + (is_new ? 1 : 0)); })
          .and_then([&] { return ledger_.admit(before, *plan); });
  if (!victims) {
    return tl::unexpected(victims.error());
  }

  ports.keep();
  if (is_new) {
    entry = &sessions_.add(id, enforcer_.create_cap());
  }
  Commit commit(*this, now);
  commit.carry_out(*entry, std::move(*plan));
  commit.displace(*victims);
  return std::move(commit).publish();
}

std::optional<Shortage> SessionTable::shortage_of(const Session* session,
                                                  const Decision& decision) const {
  const Session blank;
  const Session& before = session != nullptr ? *session : blank;
  auto plan = make_plan(before, decision, settings_.catalogue, settings_.lines);
  return plan ? ledger_.shortage_of(before, *plan) : std::nullopt;
}

std::optional<EffectsBySession> SessionTable::make_room(const Capacities& capacities,
                                                        Priority priority, net::Instant now) {
  const auto victims = ledger_.victims_of(capacities, priority);
  if (!victims) {
    return std::nullopt;
  }
  Commit commit(*this, now);
  commit.displace(*victims);
  return std::move(commit).publish();
}

Effects SessionTable::release(std::string_view id, net::Instant now) {
  PackedSessions::Entry* const entry = sessions_.find(id);
  if (entry == nullptr) {
    return {};
  }
  Commit commit(*this, now);
  commit.clear(*entry);
  EffectsBySession effects = std::move(commit).publish();
  sessions_.erase(*entry);
  return effects.empty() ? Effects{} : std::move(effects.begin()->second);
}

std::vector<UsageRecord> SessionTable::take_interim_usage(std::string_view id, net::Instant now) {
  return sessions_.find(id)->second.meters.take_interim(enforcer_, now);
}

const Session* SessionTable::find(std::string_view id) const {
  const PackedSessions::Entry* const entry = sessions_.find(id);
  return entry == nullptr ? nullptr : &entry->second;
}

void SessionTable::pack_idle() {
  sessions_.pack([this](const Session& session) {
    return session.rules.size() <= kMostPackedRules && !ledger_.points_into(session);
  });
}

void SessionTable::index(const Rule& rule, const Place& place) {
  const auto put = [&](std::deque<Place>& places, auto id) {
    places.resize(std::max(places.size(), static_cast<std::size_t>(id) + 1));
    places[static_cast<std::size_t>(id)] = place;
  };
  put(rules_by_id_, rule.id);
  for (const nat::LatchId latch : rule.latches) {
    put(rules_by_latch_, latch);
  }
}

SessionTable::Footprint SessionTable::footprint_of(const Rule& rule, const Scope& scope) const {
  return {1, entry_count(rule, scope, settings_.lines), binding_count(rule.definition)};
}

void SessionTable::Footprint::add(const Footprint& other, int sign) {
  rules += sign * other.rules;
  filter_entries += sign * other.filter_entries;
  bindings += sign * other.bindings;
}

SessionTable::Footprint SessionTable::footprint_after(const Session& session,
                                                      const Plan& plan) const {
  Footprint total = used_;
  for (const RuleChange& change : plan.changes) {
    if (const auto old = session.rules.find(change.key); old != session.rules.end()) {
      total.add(footprint_of(old->second, session.scope), -1);
    }
    if (change.after) {
      total.add(footprint_of(*change.after, plan.scope));
    }
  }
  return total;
}

std::string SessionTable::passed_limit(const Footprint& needed, std::size_t session_count) const {
  const Capacity capacity = enforcer_.capacity();
  for (const auto& [count, limit, what] :
       {std::tuple{session_count, capacity.sessions, "sessions"},
        {needed.rules, capacity.rules, "rules"},
        {needed.filter_entries, capacity.filter_entries, "filter entries"},
        {needed.bindings, capacity.bindings, "bindings"}}) {
    if (count > limit) {
      return fmt::format("{} {}", limit, what);
    }
  }
  return {};
}

OrRefusal<void> SessionTable::check_room(const Session& session, const Plan& plan,
                                         std::size_t session_count) const {
  Footprint needed = footprint_after(session, plan);
  if (passed_limit(needed, session_count).empty()) {
    return {};
  }
  // The culprits are the last rules: those without which the others would fit.
  Refusal refusal{Cause::kNoTableSpace, "this would exceed the gateway's limit of " +
                                            passed_limit(needed, session_count)};
  for (auto change = plan.changes.rbegin();
       change != plan.changes.rend() && !passed_limit(needed, session_count).empty(); ++change) {
    if (change->after) {
      refusal.culprits.emplace(change->key.name, refusal.cause);
      needed.add(footprint_of(*change->after, plan.scope), -1);
    }
  }
  return tl::unexpected(std::move(refusal));
}

}  // namespace rwgate::policy
