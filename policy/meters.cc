#include "policy/meters.h"

#include <utility>

namespace rwgate::policy {

std::optional<MeterKey> MeterKey::of(const std::string& name, const Charging& charging,
                                     std::optional<MeteringMethod> default_method) {
  if (!charging.method && !default_method) {
    return std::nullopt;
  }
  const bool by_group = charging.level == ReportingLevel::kRatingGroup && charging.rating_group;
  return MeterKey{
      .method = charging.method ? *charging.method : *default_method,
      .rating_group = charging.rating_group,
      .service_identifier = by_group ? std::nullopt : charging.service_identifier,
      .af_identifier = charging.af_identifier,
      .rule = charging.rating_group || charging.service_identifier ? "" : name,
  };
}

void UsageRecord::add(const UsageRecord& later) {
  end = later.end;
  rules.insert(later.rules.begin(), later.rules.end());
  flows.insert(later.flows.begin(), later.flows.end());
  duration += later.duration;
  for (const net::Direction direction : net::kDirections) {
    volume[direction].packets += later.volume[direction].packets;
    volume[direction].octets += later.volume[direction].octets;
  }
}

void Meters::Meter::advance_to(net::Instant now) {
  if (open_gates > 0) {
    record.duration += now - record.end;
  }
  record.end = now;
}

void Meters::Meter::read(Member& member, const Reading& reading) {
  for (const net::Direction direction : net::kDirections) {
    record.volume[direction].packets +=
        reading[direction].packets - member.reading[direction].packets;
    record.volume[direction].octets += reading[direction].volume - member.reading[direction].volume;
  }
  member.reading = reading;
  record.rules.insert(member.name);
  record.flows.insert(member.flows.begin(), member.flows.end());
}

void Meters::Meter::read_all(const Enforcer& enforcer, net::Instant now) {
  advance_to(now);
  for (auto& [rule, member] : members) {
    read(member, enforcer.counters(rule));
  }
}

UsageRecord Meters::Meter::totals_with(const Member& member) const {
  return {.key = record.key,
          .start = record.start,
          .end = record.end,
          .rules = {member.name},
          .flows = {member.flows.begin(), member.flows.end()},
          .duration = record.duration,
          .volume = record.volume};
}

UsageRecord Meters::join(const MeterKey& key, RuleId rule, const std::string& name,
                         const Definition& definition, const Reading& reading, net::Instant now) {
  const auto [position, is_new] = meters_.try_emplace(key);
  Meter& meter = position->second;
  if (is_new) {
    meter.record = {.key = key, .start = now};
  }
  meter.advance_to(now);
  const bool gate_open = definition.gate_open(net::Direction::kUplink) ||
                         definition.gate_open(net::Direction::kDownlink);
  meter.members[rule] = {name, definition.charging.flows, gate_open, reading};
  meter.open_gates += gate_open ? 1 : 0;
  return meter.totals_with(meter.members[rule]);
}

UsageRecord Meters::leave(const MeterKey& key, RuleId rule, const Reading& reading,
                          net::Instant now) {
  Meter& meter = meters_.at(key);
  Member& member = meter.members.at(rule);
  meter.advance_to(now);
  meter.read(member, reading);
  meter.open_gates -= member.gate_open ? 1 : 0;
  return meter.totals_with(meter.members.extract(rule).mapped());
}

std::optional<UsageRecord> Meters::close_if_unused(const MeterKey& key, net::Instant now) {
  const auto position = meters_.find(key);
  if (position == meters_.end() || !position->second.members.empty()) {
    return std::nullopt;
  }
  position->second.advance_to(now);
  UsageRecord record = std::move(position->second.record);
  record.is_final = true;
  meters_.erase(position);
  return record;
}

bool Meters::resume(const UsageRecord& record, net::Instant now) {
  const auto position = meters_.find(record.key);
  if (position != meters_.end()) {
    position->second.record = record;
    position->second.record.end = now;
  }
  return position != meters_.end();
}

std::vector<UsageRecord> Meters::read_all(const Enforcer& enforcer, net::Instant now) {
  std::vector<UsageRecord> records;
  for (auto& [key, meter] : meters_) {
    meter.read_all(enforcer, now);
    records.push_back(meter.record);
  }
  return records;
}

std::vector<UsageRecord> Meters::take_interim(const Enforcer& enforcer, net::Instant now) {
  std::vector<UsageRecord> records;
  for (auto& [key, meter] : meters_) {
    meter.read_all(enforcer, now);
    records.push_back(std::exchange(meter.record, {.key = key, .start = now, .end = now}));
  }
  return records;
}

}  // namespace rwgate::policy
