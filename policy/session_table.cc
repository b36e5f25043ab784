#include "policy/session_table.h"

#include <fmt/core.h>

#include <algorithm>

namespace rwgate::policy {
namespace {

tl::unexpected<Refusal> table_full(std::size_t limit, std::string_view what, const Plan& plan) {
  Refusal refusal{Cause::kNoResources,
                  fmt::format("this would exceed the gateway's limit of {} {}", limit, what)};
  for (const RuleChange& change : plan.changes) {
    if (change.after) {
      refusal.culprits.emplace(change.key.name, refusal.cause);
    }
  }
  return tl::unexpected(std::move(refusal));
}

std::size_t entries_of(const Rule& rule, const Scope& scope) {
  return entry_count(bind_assigned(rule.definition.filters, scope.subscriber));
}

}  // namespace

// Carries out plans, in any number of sessions, as one change for packets to see.
class SessionTable::Commit {
 public:
  using Entry = Sessions::value_type;

  Commit(SessionTable& table, Instant now) : table_(table), enforcer_(table.enforcer_), now_(now) {}

  void carry_out(Entry& entry, Plan plan) {
    Session& session = entry.second;
    table_.used_ = table_.footprint_after(session, plan);
    for (const RuleChange& change : plan.changes) {
      take_out(entry, change);
    }
    session.scope = std::move(plan.scope);
    session.groups = std::move(plan.groups);
    for (RuleChange& change : plan.changes) {
      if (change.after) {
        put_in(entry, std::move(change.key), std::move(*change.after));
      }
    }
  }

  void displace(const Holder& victim) {
    Entry& entry = *table_.sessions_.find(*victim.session);
    RuleChange change{*victim.key};
    if (victim.rule->definition.downgradable == true) {
      change.after = *victim.rule;
      change.after->downgraded = true;
    } else {
      change.removes_old = true;
      effects_[entry.first].preempted.push_back({victim.key->name, victim.rule->definition});
    }
    carry_out(entry, {{std::move(change)}, entry.second.scope, entry.second.groups});
  }

  EffectsBySession publish() && {
    enforcer_.publish();
    if (std::ranges::any_of(departures_, &Departure::rule_ended)) {
      enforcer_.settle();  // Until then a worker may still count a packet.
    }
    move_meters();
    return std::move(effects_);
  }

 private:
  struct Departure {
    Entry* entry;
    MeterKey meter;
    RuleId rule;
    bool rule_ended;
  };

  struct Arrival {
    Entry* entry;
    MeterKey meter;
    const std::string* name;
    const Rule* rule;
    bool rule_is_new;
  };

  void take_out(Entry& entry, const RuleChange& change) {
    Session& session = entry.second;
    const auto old = session.rules.find(change.key);
    if (old == session.rules.end()) {
      return;
    }
    const auto& [key, rule] = *old;
    table_.ledger_.release({&entry.first, &session.scope, &key, &rule});
    enforcer_.withdraw(enforcement_of(key, rule, session.scope));
    if (auto meter = meter_of(key, rule)) {
      departures_.push_back({&entry, std::move(*meter), rule.id, change.removes_old});
    }
    if (change.removes_old) {
      enforcer_.destroy(rule.id);
      session.rules.erase(old);
    }
  }

  void put_in(Entry& entry, RuleKey given_key, Rule after) {
    Session& session = entry.second;
    const auto [position, is_new] = session.rules.try_emplace(std::move(given_key));
    auto& [key, rule] = *position;
    if (is_new) {
      after.serial = table_.next_serial_++;
      after.id = enforcer_.create_rule(session.cap);
    }
    if (after.downgraded && !rule.downgraded) {
      effects_[entry.first].downgraded.push_back({key.name, after.definition});
    }
    rule = std::move(after);
    table_.ledger_.book({&entry.first, &session.scope, &key, &rule});
    enforcer_.install(enforcement_of(key, rule, session.scope));
    if (auto meter = meter_of(key, rule)) {
      arrivals_.push_back({&entry, std::move(*meter), &key.name, &rule, is_new});
    }
  }

  // A modified rule leaves and joins at the same reading, so nothing falls between.
  void move_meters() {
    std::map<RuleId, Meters::Reading> readings;
    const auto reading_of = [&](RuleId rule) {
      return readings.try_emplace(rule, enforcer_.counters(rule)).first->second;
    };
    for (const Departure& departure : departures_) {
      departure.entry->second.meters.leave(departure.meter, departure.rule,
                                           reading_of(departure.rule), now_);
    }
    for (const auto& [entry, meter, name, rule, is_new] : arrivals_) {
      const Meters::Reading reading = is_new ? Meters::Reading{} : reading_of(rule->id);
      entry->second.meters.join(meter, rule->id, *name, rule->definition, reading, now_);
    }
    for (const Departure& departure : departures_) {
      if (auto record = departure.entry->second.meters.close_if_unused(departure.meter, now_)) {
        effects_[departure.entry->first].usage.push_back(std::move(*record));
      }
    }
  }

  [[nodiscard]] std::optional<MeterKey> meter_of(const RuleKey& key, const Rule& rule) const {
    return MeterKey::of(key.name, rule.definition.charging, table_.settings_.default_metering);
  }

  [[nodiscard]] Enforcement enforcement_of(const RuleKey& key, const Rule& rule,
                                           const Scope& scope) const {
    Enforcement enforcement{
        .rule = rule.id,
        .rank = {key.predefined, rule.definition.precedence, rule.serial},
        .filters = bind_assigned(rule.definition.filters, scope.subscriber),
    };
    const Definition given{
        .qos = rule.downgraded ? downgrade(rule.definition.qos) : rule.definition.qos,
        .status = rule.definition.status,
        .usage = rule.definition.usage};
    for (const Direction direction : kDirections) {
      enforcement.treatment[direction] =
          treatment_of(given, scope.qos, direction, table_.settings_.qos);
    }
    return enforcement;
  }

  SessionTable& table_;
  Enforcer& enforcer_;
  Instant now_;
  EffectsBySession effects_;
  std::vector<Departure> departures_;
  std::vector<Arrival> arrivals_;
};

SessionTable::SessionTable(Enforcer& enforcer, Settings settings)
    : enforcer_(enforcer), settings_(std::move(settings)), ledger_(settings_.admission) {}

OrRefusal<EffectsBySession> SessionTable::apply(std::string_view id, const Decision& decision,
                                                Instant now) {
  auto position = sessions_.lower_bound(id);
  const bool is_new = position == sessions_.end() || position->first != id;
  const Session blank;
  const Session& before = is_new ? blank : position->second;

  auto plan = make_plan(before, decision, settings_.catalogue);
  if (!plan) {
    return tl::unexpected(std::move(plan.error()));
  }
  const auto victims = check_room(before, *plan, sessions_.size() + (is_new ? 1 : 0)).and_then([&] {
    return ledger_.admit(before, *plan);
  });
  if (!victims) {
    return tl::unexpected(victims.error());
  }

  if (is_new) {
    position = sessions_.emplace_hint(position, id, Session{.cap = enforcer_.create_cap()});
  }
  Commit commit(*this, now);
  commit.carry_out(*position, std::move(*plan));
  for (const Holder& victim : *victims) {
    commit.displace(victim);
  }
  return std::move(commit).publish();
}

std::vector<UsageRecord> SessionTable::release(std::string_view id, Instant now) {
  const auto position = sessions_.find(id);
  if (position == sessions_.end()) {
    return {};
  }
  Plan plan;
  for (const auto& [key, rule] : position->second.rules) {
    plan.changes.push_back({.key = key, .removes_old = true});
  }
  Commit commit(*this, now);
  commit.carry_out(*position, std::move(plan));
  enforcer_.destroy(position->second.cap);
  EffectsBySession effects = std::move(commit).publish();
  sessions_.erase(position);
  return effects.empty() ? std::vector<UsageRecord>{} : std::move(effects.begin()->second.usage);
}

std::vector<UsageRecord> SessionTable::take_interim_usage(std::string_view id, Instant now) {
  return sessions_.find(id)->second.meters.take_interim(enforcer_, now);
}

const Session* SessionTable::find(std::string_view id) const {
  const auto position = sessions_.find(id);
  return position == sessions_.end() ? nullptr : &position->second;
}

SessionTable::Footprint SessionTable::footprint_after(const Session& session,
                                                      const Plan& plan) const {
  Footprint total = used_;
  for (const RuleChange& change : plan.changes) {
    if (const auto old = session.rules.find(change.key); old != session.rules.end()) {
      total.rules -= 1;
      total.filter_entries -= entries_of(old->second, session.scope);
    }
    if (change.after) {
      total.rules += 1;
      total.filter_entries += entries_of(*change.after, plan.scope);
    }
  }
  return total;
}

OrRefusal<void> SessionTable::check_room(const Session& session, const Plan& plan,
                                         std::size_t session_count) const {
  const Capacity capacity = enforcer_.capacity();
  const Footprint needed = footprint_after(session, plan);
  if (session_count > capacity.sessions) {
    return table_full(capacity.sessions, "sessions", plan);
  }
  if (needed.rules > capacity.rules) {
    return table_full(capacity.rules, "rules", plan);
  }
  if (needed.filter_entries > capacity.filter_entries) {
    return table_full(capacity.filter_entries, "filter entries", plan);
  }
  return {};
}

}  // namespace rwgate::policy
