// Where a decision cannot be refused whole, what is good in it applies and the rest is reported.
#pragma once

#include <vector>

#include "pcc/rule_reports.h"
#include "session/sessions.h"

namespace rwgate::pcc {

// The rules and groups that were left out.
struct Omissions {
  std::vector<RuleReport> reports;
  std::string first_reason;

  void add(const std::string& name, bool is_group, diameter::RuleFailure failure,
           const std::string& reason);
  [[nodiscard]] bool has(std::string_view name, bool is_group) const;
};

using FailureCodes = diameter::RuleFailure (*)(policy::Cause);

// Takes what is at fault out of `decision`, adds it to `omissions`, and gives each of those its
// rule's true status. It refuses if no part of the decision can be made to apply.
policy::OrRefusal<void> apply_what_is_good(session::Sessions& sessions, session::Dialog& dialog,
                                           policy::Decision& decision, const session::Terms& terms,
                                           FailureCodes codes, Omissions& omissions,
                                           net::Instant now);

}  // namespace rwgate::pcc
