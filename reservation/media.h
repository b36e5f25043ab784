// Works out what an AAR makes of a session's media, without changing anything.
//
// Each flow is one rule, named m1.f2 for component 1 and flow 2. A component that has no flows is
// the rule m1, which only books.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "policy/decision.h"
#include "policy/session.h"
#include "reservation/state.h"

namespace rwgate::reservation {

inline constexpr std::size_t kMostComponents = 32;
inline constexpr std::size_t kMostFlows = 128;  // In a session.
inline constexpr std::size_t kMostForkedFilters = 32;

struct FlowId {
  std::uint32_t component = 0;
  std::optional<std::uint32_t> flow;

  static FlowId named(std::string_view name);  // As name() gave it.
  [[nodiscard]] std::string name() const;
  auto operator<=>(const FlowId&) const = default;
};

struct Amendment {
  policy::Decision decision;  // Only its rules.
  State state;
  std::vector<std::string> bound;  // For each pair of the input list, its rule. Empty if removed.
};

// `session` is blank for a first AAR.
OrFault<Amendment> amend(const policy::Session& session, State state, const Aar& aar,
                         const Interface& interface, const Settings& settings);

// The two lists for the AAA, once the amendment is in force. A removed component has wildcards.
session::Binding binding_of(const Aar& aar, const std::vector<std::string>& bound,
                            const policy::Session& session, bool swaps_outputs);

}  // namespace rwgate::reservation
