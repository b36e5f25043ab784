#include "gx/monitors.h"

#include <algorithm>
#include <set>

#include "policy/compile.h"

namespace rwgate::gx {
namespace {

OctetCounts octets_of(policy::RuleId rule, const policy::Enforcer& enforcer) {
  const auto counters = enforcer.counters(rule);
  return {counters.uplink.octets, counters.downlink.octets};
}

policy::TokenBucket most_passed_by(const policy::Treatment& treatment) {
  constexpr policy::TokenBucket kFastestPort{{400'000'000'000}, {}};
  if (!treatment.gate_open) {
    return {};
  }
  const auto cap = treatment.guaranteed ? std::nullopt : treatment.cap;
  return std::min(treatment.peak.value_or(kFastestPort), cap.value_or(kFastestPort));
}

}  // namespace

std::optional<std::uint64_t> Monitors::Monitor::octets_left() const {
  std::optional<std::uint64_t> least;
  for (const auto& [threshold, octets] : {std::pair(thresholds.total, used.uplink + used.downlink),
                                          {thresholds.each.uplink, used.uplink},
                                          {thresholds.each.downlink, used.downlink}}) {
    if (threshold && !awaits_grant) {
      // A grant of nothing is used up by the first octet. At once, it would be reported for ever.
      const std::uint64_t granted = std::max<std::uint64_t>(*threshold, 1);
      least = std::min(least.value_or(granted), granted - std::min(granted, octets));
    }
  }
  return least;
}

bool Monitors::has_room_for(std::span<const MonitoringOrder> orders) const {
  std::set<std::string_view> new_keys;
  for (const MonitoringOrder& order : orders) {
    if (order.grant && !by_key_.contains(*order.key)) {
      new_keys.insert(*order.key);
    }
  }
  return by_key_.size() + new_keys.size() <= kMostKeys;
}

Monitors::CountedRule Monitors::counted(const policy::Rule& rule, const policy::Session& session,
                                        const policy::SessionTable& table, OctetCounts reading) {
  const auto treatments = treatments_of(rule, session.scope, table.settings().qos);
  const policy::TokenBucket up = most_passed_by(treatments.uplink);
  const policy::TokenBucket down = most_passed_by(treatments.downlink);
  return {rule.id, rule.definition.charging.monitoring_key, reading,
          up.rate.bits_per_second + down.rate.bits_per_second,
          std::uint64_t{up.burst.count} + down.burst.count};
}

void Monitors::read(const policy::SessionTable& table, std::string_view session) {
  if (rules_) {
    for (auto& [serial, rule] : *rules_) {
      read(rule, table.enforcer());
    }
    return;
  }
  rules_.emplace();
  const policy::Session& policy = *table.find(session);
  for (const auto& [key, rule] : policy.rules) {
    rules_->emplace(rule.serial,
                    counted(rule, policy, table, octets_of(rule.id, table.enforcer())));
  }
}

void Monitors::read(CountedRule& rule, const policy::Enforcer& enforcer) {
  const OctetCounts before = std::exchange(rule.reading, octets_of(rule.id, enforcer));
  for (const net::Direction direction : net::kDirections) {
    const std::uint64_t passed = rule.reading[direction] - before[direction];
    if (passed == 0) {
      continue;
    }
    for (auto& [key, monitor] : by_key_) {
      if (monitor.is_for_session || key == rule.key) {
        monitor.used[direction] += passed;
        has_unsaved_usage_ = true;
      }
    }
  }
}

void Monitors::follow(policy::SessionTable& table, std::string_view session,
                      const policy::Effects& effects) {
  const policy::Session* const policy = table.find(session);
  const auto standing = [&](const auto& change) -> const policy::Rule* {
    if (policy == nullptr) {
      return nullptr;
    }
    const auto rule = policy->rules.find(change.second);
    return rule != policy->rules.end() && rule->second.serial == change.first ? &rule->second
                                                                              : nullptr;
  };
  if (!std::ranges::all_of(effects.changed_rules, standing)) {
    table.settle();
  }
  for (const auto& change : effects.changed_rules) {
    OctetCounts reading{};
    if (auto old = rules_->extract(change.first)) {
      read(old.mapped(), table.enforcer());
      reading = old.mapped().reading;
    }
    if (const policy::Rule* const rule = standing(change)) {
      rules_->emplace(rule->serial, counted(*rule, *policy, table, reading));
    }
  }
}

void Monitors::obey(const MonitoringOrder& order) {
  if (order.grant) {
    Monitor& monitor = by_key_[*order.key];
    monitor.is_for_session = order.is_for_session.value_or(monitor.is_for_session);
    monitor.thresholds = *order.grant;
    monitor.awaits_grant = monitor.is_disabled = false;
  }
  for (auto& [key, monitor] : by_key_) {
    if (!order.key || order.key == key) {
      monitor.owes_report |= order.asks_for_report || order.disables;
      monitor.is_disabled |= order.disables;
    }
  }
}

// After a refusal the old thresholds hold again, or the PCRF would never hear of the key.
void Monitors::conclude(std::string_view key, bool is_accepted) {
  const auto monitor = by_key_.find(key);
  if (monitor != by_key_.end() && std::exchange(monitor->second.awaits_grant, false) &&
      is_accepted && !monitor->second.owes_report) {
    by_key_.erase(monitor);
  }
}

void Monitors::stop_if_unused() {
  if (by_key_.empty()) {
    rules_.reset();
  }
}

void Monitors::resume(std::span<const KeyUsage> usage) {
  for (const auto& [key, octets] : usage) {
    if (const auto monitor = by_key_.find(key); monitor != by_key_.end()) {
      monitor->second.used = octets;
      has_unsaved_usage_ = true;
    }
  }
}

void Monitors::discard_usage() {
  for (auto& [key, monitor] : by_key_) {
    monitor.used = {};
  }
}

bool Monitors::has_rule_with(std::string_view key) const {
  return std::ranges::any_of(*rules_, [&](const auto& each) { return each.second.key == key; });
}

std::vector<KeyUsage> Monitors::take_due() {
  std::vector<KeyUsage> due;
  for (auto& [key, monitor] : by_key_) {
    const bool has_lost_its_rules = !monitor.is_for_session &&
                                    monitor.used.uplink + monitor.used.downlink > 0 &&
                                    !has_rule_with(key);
    // A key has one report out at a time, so that each answer is to its last.
    if (!monitor.awaits_grant &&
        (monitor.owes_report || monitor.octets_left() == 0 || has_lost_its_rules)) {
      due.push_back({key, std::exchange(monitor.used, {})});
      monitor.owes_report = false;
      monitor.awaits_grant = true;
    }
  }
  std::erase_if(by_key_, [](const auto& each) {
    return each.second.is_disabled && !each.second.owes_report;
  });
  return due;
}

std::vector<KeyUsage> Monitors::all_usage() const {
  std::vector<KeyUsage> all;
  for (const auto& [key, monitor] : by_key_) {
    all.push_back({key, monitor.used});
  }
  return all;
}

session::Duration Monitors::time_to_next_look(session::Duration longest) const {
  std::uint64_t octets_per_millisecond = 1;
  std::uint64_t burst = 0;
  for (const auto& [serial, rule] : *rules_) {
    octets_per_millisecond += rule.bits_per_second / 8000 + 1;
    burst += rule.burst;
  }
  auto wait = static_cast<std::uint64_t>(longest.count());
  for (const auto& [key, monitor] : by_key_) {
    if (const auto left = monitor.octets_left()) {
      wait = std::min(wait, (*left - std::min(*left, burst)) / octets_per_millisecond);
    }
  }
  return std::max(session::Duration(wait), kShortestInterval);
}

}  // namespace rwgate::gx
