// Turns the running counters of a session's rules into usage records.
//
// Each octet is counted once: a rule joins a meter at one reading of its counters and leaves at
// another, and a record takes what lies between readings.
#pragma once

#include <chrono>
#include <compare>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "policy/enforcer.h"
#include "policy/rule.h"

namespace rwgate::policy {

// Rules with the same key share a meter (7.3.3.45).
struct MeterKey {
  MeteringMethod method{};
  std::optional<std::uint32_t> rating_group;
  std::optional<std::uint32_t> service_identifier;
  std::optional<std::string> af_identifier;
  std::string rule;  // Only if it has neither number.

  // Empty if the rule is not metered.
  static std::optional<MeterKey> of(const std::string& name, const Charging& charging,
                                    std::optional<MeteringMethod> default_method);
  auto operator<=>(const MeterKey&) const = default;
};

struct Volume {
  std::uint64_t packets = 0;
  std::uint64_t octets = 0;
};

struct UsageRecord {
  MeterKey key;
  bool is_final = false;
  net::Instant start;
  net::Instant end;
  std::set<std::string> rules;
  std::set<MediaFlows> flows;
  net::Instant::duration duration{};  // With a gate open.
  net::PerDirection<Volume> volume{};

  void add(const UsageRecord& later);
};

class Meters {
 public:
  using Reading = net::PerDirection<FlowCounters>;

  // These return the meter's totals as far as it has been read, with only that rule's name and
  // flows, so that saving a change costs the same however many rules share the meter.
  UsageRecord join(const MeterKey& key, RuleId rule, const std::string& name,
                   const Definition& definition, const Reading& reading, net::Instant now);
  UsageRecord leave(const MeterKey& key, RuleId rule, const Reading& reading, net::Instant now);

  // The final record, if the meter exists and no rule is left on it.
  std::optional<UsageRecord> close_if_unused(const MeterKey& key, net::Instant now);

  std::vector<UsageRecord> take_interim(const Enforcer& enforcer, net::Instant now);

  // Brings every meter up to date, and returns its record so far.
  std::vector<UsageRecord> read_all(const Enforcer& enforcer, net::Instant now);
  // What take_interim() would give.
  [[nodiscard]] std::vector<UsageRecord> so_far(const Enforcer& enforcer, net::Instant now) const {
    return Meters(*this).take_interim(enforcer, now);
  }
  // Goes on from such a record, without the time between. False if no rule is on its meter.
  bool resume(const UsageRecord& record, net::Instant now);

  [[nodiscard]] bool empty() const { return meters_.empty(); }

  friend void fields(auto& archive, Meters& it) { archive(it.meters_); }

 private:
  struct Member {
    std::string name;
    std::vector<MediaFlows> flows;
    bool gate_open = false;
    Reading reading;

    friend void fields(auto& archive, Member& it) {
      archive(it.name, it.flows, it.gate_open, it.reading);
    }
  };

  struct Meter {
    UsageRecord record;  // So far. Its end is how far the duration has been counted.
    std::map<RuleId, Member> members;
    std::size_t open_gates = 0;

    void advance_to(net::Instant now);
    void read(Member& member, const Reading& reading);
    void read_all(const Enforcer& enforcer, net::Instant now);
    [[nodiscard]] UsageRecord totals_with(const Member& member) const;

    friend void fields(auto& archive, Meter& it) { archive(it.record, it.members, it.open_gates); }
  };

  std::map<MeterKey, Meter> meters_;
};

}  // namespace rwgate::policy
