// What a session's gates must be, by the manual alone. It shares no code with the product.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace rwgate::test::model {

using Names = std::vector<std::string>;
using Time = std::chrono::milliseconds;

// Each rule is for one port of the far end.
inline const std::map<std::string, std::uint16_t> kDynamic{
    {"plain", 1}, {"metered", 2}, {"bound", 3}};
inline const std::map<std::string, std::uint16_t> kPredefined{
    {"web", 80}, {"dns", 53}, {"ntp", 123}};
inline const std::map<std::string, Names> kGroups{{"basic", {"web", "dns"}},
                                                  {"extra", {"dns", "ntp"}}};

struct Decision {
  Names removals;
  Names group_removals;
  std::map<std::string, bool> gates;  // Dynamic rules, and whether each is open.
  Names activations;
  Names group_activations;
  std::optional<std::chrono::seconds> lifetime;

  [[nodiscard]] bool only_refreshes_or_removes() const {
    return gates.empty() && activations.empty() && group_activations.empty();
  }
};

struct Session {
  std::string id;
  std::size_t owner = 0;
  Time expiry = Time::max();
  std::map<std::string, bool> gates;
  std::map<std::string, bool> predefined;  // And whether it was activated by name.
  std::set<std::string> groups;

  void apply(const Decision& decision, std::size_t sender, Time now) {
    owner = sender;
    expiry = decision.lifetime ? now + *decision.lifetime + std::chrono::seconds(5) : expiry;
    for (const std::string& name : decision.removals) {
      gates.erase(name);
      predefined.erase(name);
    }
    for (const std::string& group : decision.group_removals) {
      groups.erase(group);
    }
    std::erase_if(predefined,
                  [this](const auto& rule) { return !rule.second && !is_in_a_group(rule.first); });
    for (const auto& [name, is_open] : decision.gates) {
      gates[name] = is_open;
    }
    for (const std::string& name : decision.activations) {
      predefined[name] = true;
    }
    for (const std::string& group : decision.group_activations) {
      groups.insert(group);
      for (const std::string& name : kGroups.at(group)) {
        predefined.emplace(name, false);
      }
    }
  }

  [[nodiscard]] bool is_in_a_group(const std::string& name) const {
    return std::ranges::any_of(groups, [&](const std::string& group) {
      return std::ranges::count(kGroups.at(group), name) != 0;
    });
  }

  // Of a packet for that rule's port.
  [[nodiscard]] std::string fate(const std::string& name) const {
    if (gates.contains(name)) {
      return gates.at(name) ? "pass" : "gate_closed";
    }
    return predefined.contains(name) ? "pass" : "no_rule";
  }
};

}  // namespace rwgate::test::model
