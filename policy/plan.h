// Works out what a decision would change, without changing anything.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "policy/decision.h"
#include "policy/refusal.h"
#include "policy/session.h"

namespace rwgate::policy {

// The operator's rules, which a PD-PE only switches on and off. In each filter the subscriber's end
// is "assigned", and groups name only rules that exist.
struct Catalogue {
  std::map<std::string, Definition> rules;
  std::map<std::string, std::vector<std::string>> groups;

  [[nodiscard]] bool is_in_any(const std::vector<std::string>& group_names,
                               const std::string& rule) const;
};

struct RuleChange {
  RuleKey key;
  bool removes_old = false;   // The rule of that key ends, with its tokens and counters.
  std::optional<Rule> after;  // What has that key afterwards. A new one has no id or serial yet.
};

struct Plan {
  std::vector<RuleChange> changes;  // One per key. New rules stand in the order of the request.
  Scope scope;
  std::vector<std::string> groups;
  GroupState group_state;
};

// Whether a decision that `completes_groups` would activate anything.
bool has_incomplete_groups(const Session& session, const Catalogue& catalogue);

OrRefusal<Plan> make_plan(const Session& session, const Decision& decision,
                          const Catalogue& catalogue, const LineNames& lines);

}  // namespace rwgate::policy
