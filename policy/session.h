// The policy in force for one session.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <optional>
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

  auto operator<=>(const RuleRef&) const = default;
};

struct RuleKey {
  std::string name;
  bool predefined = false;

  operator RuleRef() const { return {name, predefined}; }

  struct Order : std::less<RuleRef> {
    using is_transparent = void;
  };
};

struct Rule {
  Definition definition;
  std::uint64_t serial = 0;
  RuleId id{};
  bool downgraded = false;
  bool activated_by_name = false;  // Then it stays when its group goes.
};

// What a session's rules have in common. When it changes, all of them are enforced anew.
struct Scope {
  Qos qos;
  Subscriber subscriber;
  std::optional<std::string> line;

  bool operator==(const Scope&) const = default;
};

struct Session {
  std::map<RuleKey, Rule, RuleKey::Order> rules;
  std::vector<std::string> groups;
  Scope scope;
  Meters meters;
  CapId cap{};

  // The dynamic rule of that name, or else the predefined one. Null if there is neither.
  [[nodiscard]] const Rule* find(std::string_view name) const {
    const auto found = rules.lower_bound(RuleRef{name, false});
    return found != rules.end() && found->first.name == name ? &found->second : nullptr;
  }
};

}  // namespace rwgate::policy
