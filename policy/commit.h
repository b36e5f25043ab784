// Carries out plans, in any number of sessions, as one change for packets to see. Nothing fails.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "policy/session_table.h"

namespace rwgate::policy {

class SessionTable::Commit {
 public:
  using Entry = PackedSessions::Entry;

  Commit(SessionTable& table, net::Instant now)
      : table_(table), enforcer_(table.enforcer_), now_(now) {}

  void carry_out(Entry& entry, Plan plan);
  void displace(const std::vector<Holder>& victims);
  void clear(Entry& entry);  // The session must then go.
  EffectsBySession publish() &&;

  // Fills a new session. The effects are what differs from the saved one.
  Effects restore(Entry& entry, SavedSession& saved) &&;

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

  void displace(Entry& entry, const std::vector<Holder>& victims);
  void take_out(Entry& entry, const RuleChange& change);
  void put_in(Entry& entry, RuleKey given_key, Rule after);
  void move_ports(Entry& entry, const std::string& name, const Rule& before, const Rule& after);
  void enforce(Entry& entry, const std::pair<const RuleKey, Rule>& named, bool is_new);
  void resize_latches(Rule& rule, std::size_t count);
  void move_meters();
  [[nodiscard]] std::optional<MeterKey> meter_of(const RuleKey& key, const Rule& rule) const;

  SessionTable& table_;
  Enforcer& enforcer_;
  net::Instant now_;
  EffectsBySession effects_;
  std::vector<Departure> departures_;
  std::vector<Arrival> arrivals_;
};

}  // namespace rwgate::policy
