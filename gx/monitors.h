// One session's usage monitoring: octets by Monitoring-Key, against the PCRF's thresholds.
//
// The workers do nothing for it. The control thread reads the rules' ordinary counters, and looks
// again before the rules' rates could have reached the nearest threshold.
//
// Each octet is counted once: a reading adds what lies since the rule's last one, and a report
// takes what has been added.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "policy/session_table.h"
#include "session/settings.h"

namespace rwgate::gx {

using OctetCounts = net::PerDirection<std::uint64_t>;

struct Thresholds {
  std::optional<std::uint64_t> total;
  net::PerDirection<std::optional<std::uint64_t>> each;
};

// A Usage-Monitoring-Information from the PCRF.
struct MonitoringOrder {
  std::optional<std::string> key;  // Without one, it is about all keys.
  std::optional<bool> is_for_session;
  std::optional<Thresholds> grant;
  bool asks_for_report = false;
  bool disables = false;
};

struct KeyUsage {
  std::string key;
  OctetCounts octets{};
};

class Monitors {
 public:
  static constexpr std::size_t kMostKeys = 64;
  // With the loop's own delays, that keeps a report within 100 ms of its threshold.
  static constexpr session::Duration kShortestInterval{40};

  struct Monitor {
    bool is_for_session = false;
    Thresholds thresholds;
    OctetCounts used{};         // Since the last report.
    bool awaits_grant = false;  // Its thresholds are spent.
    bool owes_report = false;
    bool is_disabled = false;  // It ends with that report.

    // To the nearest threshold. Empty if none is in force.
    [[nodiscard]] std::optional<std::uint64_t> octets_left() const;
  };
  using ByKey = std::map<std::string, Monitor, std::less<>>;

  [[nodiscard]] bool has_room_for(std::span<const MonitoringOrder> orders) const;

  // Brings the counts up to date. From the first call on it is counting, and follow() must see
  // every change.
  void read(const policy::SessionTable& table, std::string_view session);
  void follow(policy::SessionTable& table, std::string_view session,
              const policy::Effects& effects);

  // What has passed since the last read() counts toward a new key.
  void obey(const MonitoringOrder& order);
  // The PCRF has answered a report of this key, and its orders are obeyed.
  void conclude(std::string_view key, bool is_accepted);
  void stop_if_unused();
  // Goes on from these counts, which are newer than the saved ones.
  void resume(std::span<const KeyUsage> usage);
  void discard_usage();

  // These three are for right after read().
  std::vector<KeyUsage> take_due();
  [[nodiscard]] std::vector<KeyUsage> all_usage() const;
  [[nodiscard]] session::Duration time_to_next_look(session::Duration longest) const;

  [[nodiscard]] const ByKey& by_key() const { return by_key_; }
  [[nodiscard]] bool is_counting() const { return rules_.has_value(); }
  [[nodiscard]] bool has_unsaved_usage() const { return has_unsaved_usage_; }
  void on_saved() { has_unsaved_usage_ = false; }

  friend void fields(auto& archive, Monitors& it) { archive(it.by_key_); }

 private:
  struct CountedRule {
    policy::RuleId id;
    std::optional<std::string> key;
    OctetCounts reading;
    // The most that both directions together can pass.
    std::uint64_t bits_per_second;
    std::uint64_t burst;
  };

  static CountedRule counted(const policy::Rule& rule, const policy::Session& session,
                             const policy::SessionTable& table, OctetCounts reading);
  void read(CountedRule& rule, const policy::Enforcer& enforcer);
  [[nodiscard]] bool has_rule_with(std::string_view key) const;

  ByKey by_key_;
  std::optional<std::map<std::uint64_t, CountedRule>> rules_;  // By serial, once it counts.
  bool has_unsaved_usage_ = false;
};

}  // namespace rwgate::gx
