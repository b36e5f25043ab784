// What answers and CCRs say of rules and of charging.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "pcc/codes.h"
#include "policy/session.h"
#include "session/report.h"

namespace rwgate::pcc {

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

}  // namespace rwgate::pcc
