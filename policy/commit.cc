#include "policy/commit.h"

#include <algorithm>

#include "policy/compile.h"
#include "policy/membership.h"

namespace rwgate::policy {

void SessionTable::Commit::carry_out(Entry& entry, Plan plan) {
  Session& session = entry.second;
  table_.sessions_.offer_again(entry);
  if (session.membership) {
    update_membership(session, plan, table_.settings_.lines, enforcer_);
  }
  for (const RuleChange& change : plan.changes) {
    take_out(entry, change);
  }
  session.scope = std::move(plan.scope);
  session.groups = std::move(plan.groups);
  session.group_state = std::move(plan.group_state);
  bool has_list = session.scope.multicast.has_value();
  for (RuleChange& change : plan.changes) {
    if (change.after) {
      has_list |= change.after->definition.multicast.has_value();
      put_in(entry, std::move(change.key), std::move(*change.after));
    }
  }
  if (has_list && !session.membership) {
    open_membership(session, table_.next_serial_++, table_.settings_.lines, enforcer_);
  }
}

void SessionTable::Commit::displace(const std::vector<Holder>& victims) {
  std::map<std::string_view, std::vector<Holder>> by_session;
  for (const Holder& victim : victims) {
    by_session[*victim.session].push_back(victim);
  }
  for (const auto& [id, own] : by_session) {
    displace(*table_.sessions_.find(id), own);
  }
}

void SessionTable::Commit::displace(Entry& entry, const std::vector<Holder>& victims) {
  const Session& session = entry.second;
  Plan plan{.scope = session.scope, .groups = session.groups, .group_state = session.group_state};
  for (const Holder& victim : victims) {
    const RuleKey& key = *victim.key;
    if (victim.rule->definition.downgradable == true) {
      plan.changes.push_back({.key = key, .after = *victim.rule});
      plan.changes.back().after->downgraded = true;
      continue;
    }
    plan.changes.push_back({.key = key, .removes_old = true});
    effects_[entry.first].preempted.push_back({key.name, victim.rule->definition});
    if (key.predefined && table_.catalogue().is_in_any(plan.groups, key.name)) {
      plan.group_state.left_out.insert(key.name);
    }
  }
  carry_out(entry, std::move(plan));
}

void SessionTable::Commit::clear(Entry& entry) {
  Plan plan;
  for (const auto& [key, rule] : entry.second.rules) {
    plan.changes.push_back({.key = key, .removes_old = true});
  }
  carry_out(entry, std::move(plan));
  enforcer_.destroy(entry.second.cap);
}

Effects SessionTable::Commit::restore(Entry& entry, SavedSession& saved) && {
  Session& session = entry.second;
  session.scope = std::move(saved.scope);
  session.groups = std::move(saved.groups);
  session.group_state = std::move(*saved.group_state);

  bool has_list = session.scope.multicast.has_value();
  for (SavedRule& each : saved.rules) {
    auto& named = *session.rules.emplace(std::move(each.key), std::move(each.rule)).first;
    Rule& rule = named.second;
    rule.id = enforcer_.create_rule(session.cap);
    for (const nat::LatchState& latch : each.latches) {
      rule.latches.push_back(enforcer_.create_latch(latch));
    }

    has_list |= rule.definition.multicast.has_value();
    table_.ports_.claim(rule);
    table_.ports_.move(session, {}, rule, now_);
    enforce(entry, named, true);
  }
  if (has_list) {
    table_.next_serial_ = std::max(table_.next_serial_, saved.membership_serial + 1);
    open_membership(session, saved.membership_serial, table_.settings_.lines, enforcer_);
  }
  move_meters();
  Effects effects;
  for (UsageRecord& record : saved.usage) {
    if (!session.meters.resume(record, now_)) {
      effects.usage.emplace_back(std::move(record)).is_final = true;
    }
  }
  return effects;
}

EffectsBySession SessionTable::Commit::publish() && {
  enforcer_.publish();
  if (std::ranges::any_of(departures_, &Departure::rule_ended)) {
    enforcer_.settle();  // Until then a worker may still count a packet.
  }
  move_meters();
  return std::move(effects_);
}

void SessionTable::Commit::take_out(Entry& entry, const RuleChange& change) {
  Session& session = entry.second;
  const auto old = session.rules.find(change.key);
  if (old == session.rules.end()) {
    return;
  }
  auto& [key, rule] = *old;
  table_.used_.add(table_.footprint_of(rule, session.scope), -1);
  table_.index(rule, {});
  table_.ledger_.release({&entry.first, &session.scope, &key, &rule});
  for (const Enforcement& enforcement : compile(key, rule, session.scope, table_.settings_)) {
    enforcer_.withdraw(enforcement);
  }
  if (auto meter = meter_of(key, rule)) {
    departures_.push_back({&entry, std::move(*meter), rule.id, change.removes_old});
  }
  if (change.removes_old) {
    effects_[entry.first].changed_rules.emplace_back(rule.serial, key);
    move_ports(entry, key.name, rule, {});
    resize_latches(rule, 0);
    enforcer_.destroy(rule.id);
    session.rules.erase(old);
  }
}

void SessionTable::Commit::put_in(Entry& entry, RuleKey given_key, Rule after) {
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
  move_ports(entry, key.name, rule, after);
  if (!after.latches.empty() &&
      rule.definition.binding[0].address.family != after.definition.binding[0].address.family) {
    resize_latches(after, 0);
  }
  resize_latches(after, after.definition.latching ? binding_count(after.definition) : 0);
  rule = std::move(after);
  effects_[entry.first].changed_rules.emplace_back(rule.serial, key);
  enforce(entry, *position, is_new);
}

void SessionTable::Commit::enforce(Entry& entry, const std::pair<const RuleKey, Rule>& named,
                                   bool is_new) {
  const auto& [key, rule] = named;
  const Session& session = entry.second;
  table_.used_.add(table_.footprint_of(rule, session.scope));
  table_.index(rule, {session.cap, &named});
  table_.ledger_.book({&entry.first, &session.scope, &key, &rule});
  for (const Enforcement& enforcement : compile(key, rule, session.scope, table_.settings_)) {
    enforcer_.install(enforcement);
  }
  if (auto meter = meter_of(key, rule)) {
    arrivals_.push_back({&entry, std::move(*meter), &key.name, &rule, is_new});
  }
}

void SessionTable::Commit::move_ports(Entry& entry, const std::string& name, const Rule& before,
                                      const Rule& after) {
  for (PortEvent& event : table_.ports_.move(entry.second, before, after, now_)) {
    event.rule = name;
    effects_[entry.first].ports.push_back(std::move(event));
  }
}

void SessionTable::Commit::resize_latches(Rule& rule, std::size_t count) {
  for (; rule.latches.size() > count; rule.latches.pop_back()) {
    enforcer_.destroy(rule.latches.back());
  }
  while (rule.latches.size() < count) {
    rule.latches.push_back(enforcer_.create_latch({}));
  }
}

// A modified rule leaves and joins at the same reading, so nothing falls between.
void SessionTable::Commit::move_meters() {
  std::map<RuleId, Meters::Reading> readings;
  const auto reading_of = [&](RuleId rule) {
    return readings.try_emplace(rule, enforcer_.counters(rule)).first->second;
  };
  for (const Departure& departure : departures_) {
    effects_[departure.entry->first].meter_changes.push_back(departure.entry->second.meters.leave(
        departure.meter, departure.rule, reading_of(departure.rule), now_));
  }
  for (const auto& [entry, meter, name, rule, is_new] : arrivals_) {
    const Meters::Reading reading = is_new ? Meters::Reading{} : reading_of(rule->id);
    effects_[entry->first].meter_changes.push_back(
        entry->second.meters.join(meter, rule->id, *name, rule->definition, reading, now_));
  }
  for (const Departure& departure : departures_) {
    if (auto record = departure.entry->second.meters.close_if_unused(departure.meter, now_)) {
      Effects& effects = effects_[departure.entry->first];
      effects.meter_changes.push_back({.key = record->key, .is_final = true});
      effects.usage.push_back(std::move(*record));
    }
  }
}

std::optional<MeterKey> SessionTable::Commit::meter_of(const RuleKey& key, const Rule& rule) const {
  return MeterKey::of(key.name, rule.definition.charging, table_.settings_.default_metering);
}

}  // namespace rwgate::policy
