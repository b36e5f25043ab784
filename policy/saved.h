// A session as it is put away, without the ids that only a running data plane can give.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "policy/session.h"

namespace rwgate::policy {

struct SavedRule {
  RuleKey key;
  Rule rule;
  std::vector<nat::LatchState> latches;
};

struct SavedSession {
  Scope scope;
  std::vector<std::string> groups;
  std::uint64_t membership_serial = 0;
  std::vector<UsageRecord> usage;  // So far.
  std::vector<SavedRule> rules;
  std::optional<GroupState> group_state;  // Format 1 of the store has none.
};

}  // namespace rwgate::policy
