// One request's worth of policy, whichever interface brought it.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "policy/filter.h"
#include "policy/rule.h"

namespace rwgate::policy {

struct NamedDefinition {
  std::string name;
  Definition definition;
};

struct Decision {
  std::vector<std::string> removals;  // Dynamic or predefined. All removals apply first.
  std::vector<std::string> group_removals;
  std::vector<NamedDefinition> installs;
  std::vector<std::string> activations;  // Names of predefined rules.
  std::vector<std::string> group_activations;
  Qos qos;  // Caps the sum of the session's rules.
  Subscriber subscriber;
  AccessIds access;                                        // For rules that name none.
  std::map<std::string, AccessIds> access_of_activations;  // By the rule's or the group's name.
  std::optional<MulticastList> multicast;
  std::optional<Role> role;
  // Each install is its rule's whole definition, and one without filters only books. The rule still
  // keeps its tokens, counters and ports.
  bool restates = false;
  bool completes_groups = false;  // Activates what the catalogue has added to the active groups.
};

}  // namespace rwgate::policy
