// The policy in force for one session.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "policy/enforcer.h"
#include "policy/meters.h"
#include "policy/rule.h"

namespace rwgate::policy {

// A dynamic and a predefined rule may share a name.
struct RuleRef {
  std::string_view name;
  bool predefined = false;

  auto operator<=>(const RuleRef&) const = default;  // NOLINT(*-bool-conversion): generated code
};

struct RuleKey {
  std::string name;
  bool predefined = false;

  operator RuleRef() const { return {name, predefined}; }

  struct Order {
    using is_transparent = void;
    bool operator()(RuleRef left, RuleRef right) const { return left < right; }
  };
};

struct Rule {
  Definition definition;
  std::uint64_t serial = 0;
  RuleId id{};
  // The gateway's address for each entry of the binding.
  std::vector<net::TransportAddress> outputs;
  std::vector<nat::LatchId> latches;  // One for each binding, once latching is asked for.
  std::uint32_t relatches = 0;
  bool downgraded = false;
  bool activated_by_name = false;  // Then it stays when its group goes.
};

// What a session's rules have in common. When it changes, all of them are enforced anew.
struct Scope {
  Qos qos;
  Subscriber subscriber;
  AccessIds access;
  std::optional<MulticastList> multicast;
  Role role;

  bool operator==(const Scope&) const = default;
};

inline const AccessIds& access_ids_of(const Definition& rule, const Scope& scope) {
  return rule.access.empty() ? scope.access : rule.access;
}

// Otherwise it only books.
inline bool is_enforced(const Rule& rule, const Scope& scope) {
  return scope.role.enforces && !(rule.definition.filters.empty() && rule.outputs.empty());
}

// An allocated port, under the input by which an RTP or RTCP sibling would look for it.
struct PortUse {
  net::Direction leaves;  // Uplink for the core pool.
  net::TransportAddress input;
  net::TransportAddress output;

  auto operator<=>(const PortUse&) const = default;
};

// What a session needs, beside its groups' names, to follow a catalogue that the operator edits.
struct GroupState {
  std::set<std::string> left_out;           // Members that were removed or pre-empted.
  std::map<std::string, AccessIds> access;  // Of the groups that were activated with ids.

  bool operator==(const GroupState&) const = default;
};

// The sum of a session's multicast lists, and whose joins it governs. Each part is counted as
// often as the scope and the rules give it, so that a change need not look at the other rules.
struct Membership {
  std::uint64_t serial = 0;
  std::size_t lists = 0;
  std::map<Member, std::size_t> members;
  std::map<MulticastEntry, std::size_t> entries;
};

struct Session {
  std::map<RuleKey, Rule, RuleKey::Order> rules;
  std::vector<std::string> groups;
  GroupState group_state;
  Scope scope;
  Meters meters;
  std::set<PortUse> ports;
  CapId cap{};
  std::unique_ptr<Membership> membership;  // As installed. Few sessions have one.

  // The dynamic rule of that name, or else the predefined one. Null if there is neither.
  [[nodiscard]] const Rule* find(std::string_view name) const {
    const auto found = rules.lower_bound(RuleRef{name, false});
    return found != rules.end() && found->first.name == name ? &found->second : nullptr;
  }
};

}  // namespace rwgate::policy
