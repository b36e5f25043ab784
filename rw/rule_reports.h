// What answers and CCRs say of rules and of charging.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "diameter/answer.h"
#include "diameter/check.h"
#include "policy/refusal.h"
#include "policy/session.h"
#include "rw/dictionary.h"
#include "session/report.h"

namespace rwgate::rw {

using session::RuleReport;

// One Charging-Rule-Report for each pair of status and failure code (7.3.3.51).
void encode_rule_reports(diameter::AvpWriter& writer, std::span<const RuleReport> reports);

// How `session`, which may be null, holds that name. `installed` is the status if it does.
diameter::RuleStatus status_in(const policy::Session* session, std::string_view name, bool is_group,
                               diameter::RuleStatus installed);

// Ties a session to our usage records.
struct ChargingCorrelation {
  net::Address address;
  std::uint64_t identifier = 0;

  void write(diameter::AvpWriter& writer) const;
};

diameter::Fault fault_of(policy::Refusal refusal);

// Reports how each rule that the request named stands in `session`.
diameter::Reply refusal_of(const diameter::Message& request, const diameter::Fault& fault,
                           const policy::Session* session, diameter::RuleStatus installed);

}  // namespace rwgate::rw
