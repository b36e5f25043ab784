// The CCRs that we send (7.4.3), and their answers.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <tl/expected.hpp>
#include <vector>

#include "policy/decision.h"
#include "policy/meters.h"
#include "rw/answer.h"
#include "rw/attributes.h"
#include "rw/binding_codec.h"
#include "rw/check.h"
#include "rw/message.h"
#include "rw/terms.h"

namespace rwgate::rw {

enum class TerminationCause : std::uint8_t {
  kLogout = 1,
  kBadAnswer = 3,
  kAdministrative = 4,
  kAuthorizationExpired = 6,
  kSessionTimeout = 8,
};

// A Traffic-Information (7.3.3.65).
struct Traffic {
  std::vector<policy::Filter> filters;
  std::optional<policy::FlowStatus> status;
  policy::Qos qos;
};

// What a CCR has to tell.
struct Report {
  Triggers events;
  policy::Subscriber subscriber;
  Attributes attributes;
  std::vector<Traffic> traffic;
  std::vector<RuleReport> rules;
  std::vector<policy::UsageRecord> usage;
  std::vector<Binding> bindings;
};

// The report's AVPs, in as many parts as it takes for each to fit a message. At least one.
std::vector<std::string> encode_report(const Report& report);

// What is settled only when a CCR leaves.
struct CcrHead {
  std::string_view session_id;
  RequestType type;
  std::uint32_t number;
  std::optional<TerminationCause> cause;
  Party destination;  // Without a host, a relay chooses.
  bool stateless;
  std::span<const std::string> classes;
  ChargingCorrelation charging;
  std::uint32_t end_to_end;
  bool retransmitted;
};

Message make_ccr(const Origin& self, const CcrHead& head, std::string_view report_part);

struct CreditAnswer {
  Terms terms;
  policy::Decision decision;        // Without the rules at fault.
  std::optional<Fault> rule_fault;  // It names them.
};

// For a CCA of success. It fails only on a fault that is not confined to some rules.
tl::expected<CreditAnswer, Fault> decode_cca(const Message& answer, policy::Assigned assigned);

}  // namespace rwgate::rw
