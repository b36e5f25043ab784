// What a session's server must hear. Each application puts it into requests of its own.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "diameter/attributes.h"
#include "policy/meters.h"
#include "session/terms.h"

// Beside diameter::Fault, which names the rules at fault. The values are those of Rw and Gx.
namespace rwgate::diameter {

enum class RuleStatus : std::uint8_t { kActive, kInactive, kTemporarilyInactive };
enum class RuleFailure : std::uint8_t {
  kUnknownName = 1,
  kMalfunction = 4,
  kNoResources = 5,
  // Only Gx has the rest.
  kMissingFlow = 9,
  kIncorrectFlow = 12,
  kApplicationIdentifier = 14,
  kFilterRestrictions = 16,
};

}  // namespace rwgate::diameter

namespace rwgate::session {

// The values of the base protocol's Termination-Cause.
enum class TerminationCause : std::uint8_t {
  kLogout = 1,
  kBadAnswer = 3,
  kAdministrative = 4,
  kAuthorizationExpired = 6,
  kSessionTimeout = 8,
};

struct RuleReport {
  std::string name;
  bool is_group = false;
  diameter::RuleStatus status = diameter::RuleStatus::kActive;
  std::optional<diameter::RuleFailure> failure;
};

// Far above any call, and low enough for an answer with the outputs to fit a message.
inline constexpr std::size_t kMostBindingEntries = 256;

struct Binding {
  std::vector<net::TransportAddress> inputs;
  std::vector<net::TransportAddress> outputs;
};

// Flows, and what they get or ask for.
struct Traffic {
  std::vector<policy::Filter> filters;
  std::optional<policy::FlowStatus> status;
  policy::Qos qos;
};

struct Report {
  Triggers events;
  policy::Subscriber subscriber;
  diameter::Attributes attributes;
  std::vector<Traffic> traffic;
  std::vector<RuleReport> rules;
  std::vector<policy::UsageRecord> usage;
  std::vector<Binding> bindings;
};

}  // namespace rwgate::session
