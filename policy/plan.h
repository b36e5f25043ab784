// Works out what a decision would change, without changing anything.
#pragma once

#include <map>
#include <optional>
#include <string>

#include "policy/decision.h"
#include "policy/refusal.h"
#include "policy/session.h"

namespace rwgate::policy {

struct RuleChange {
  std::string name;
  bool removes_old = false;         // The rule of that name ends, with its tokens and counters.
  std::optional<Definition> after;  // What has that name afterwards.
};

struct Plan {
  std::vector<RuleChange> changes;  // One per name. New rules stand in the order of the request.
  Scope scope;
};

OrRefusal<Plan> make_plan(const Session& session, const Decision& decision);

}  // namespace rwgate::policy
