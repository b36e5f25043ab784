// What a PCRF says in one CCA or RAR, and its AVPs.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "diameter/avp.h"
#include "policy/decision.h"

namespace rwgate::pdpe {

// Counted from when the message is sent.
struct RuleTimes {
  std::optional<std::chrono::seconds> starts_in;
  std::optional<std::chrono::seconds> ends_in;
};

struct GxRule {
  std::string name;
  policy::Definition definition;
  RuleTimes times;
};

// The values of Usage-Monitoring-Level.
enum class MonitoringLevel : std::uint8_t { kSession, kRule };

struct UsageGrant {
  std::string key;
  MonitoringLevel level = MonitoringLevel::kSession;
  std::optional<std::uint64_t> total;
  net::PerDirection<std::optional<std::uint64_t>> each;
};

struct GxPolicy {
  std::vector<std::string> removals;
  std::vector<std::string> group_removals;
  std::vector<GxRule> installs;
  std::vector<std::string> activations;
  std::vector<std::string> group_activations;
  RuleTimes activation_times;
  net::PerDirection<std::optional<net::BitRate>> ambr;
  std::optional<std::uint32_t> default_bearer_class;
  std::vector<std::uint32_t> triggers;
  std::optional<std::chrono::seconds> revalidation;
  std::vector<UsageGrant> grants;
  std::vector<std::string> keys_to_report;
  std::vector<std::string> keys_to_stop;
  std::optional<std::uint32_t> release_cause;
};

// The volume that each session may use before it is throttled.
struct Quota {
  std::string key = "quota";
  MonitoringLevel level = MonitoringLevel::kSession;
  std::uint64_t volume = 0;
  std::uint64_t slice = 0;
  GxPolicy throttled;
};

inline constexpr std::uint32_t kRevalidationTimeout = 17;  // An Event-Trigger.

void encode_gx_policy(diameter::AvpWriter& writer, const GxPolicy& given);

// "2030-01-31 12:00:00 UTC", from the value of a Time AVP.
std::string describe_time(std::uint32_t ntp_seconds);

}  // namespace rwgate::pdpe
