// The policy in force for one session.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "policy/enforcer.h"
#include "policy/rule.h"

namespace rwgate::policy {

struct Rule {
  Definition definition;
  std::uint64_t serial = 0;
  RuleId id{};
};

// What a session's rules have in common. When it changes, all of them are enforced anew.
struct Scope {
  Qos qos;
  Subscriber subscriber;

  bool operator==(const Scope&) const = default;
};

struct Session {
  std::map<std::string, Rule, std::less<>> rules;
  Scope scope;
  CapId cap{};
};

}  // namespace rwgate::policy
