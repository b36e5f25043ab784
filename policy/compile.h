// Turns a rule into what the data plane enforces.
//
// A PD-PE writes a bound rule's filters in terms of the real ends. Packets arrive addressed to the
// gateway, so each binding gets filters of its own:
//
//                 uplink arrives as    and leaves as    downlink arrives as    and leaves as
//   source NAPT   A -> R               A' -> R          R -> A'                R -> A
//   relay         A -> B'              A' -> B          B -> A'                B' -> A
#pragma once

#include <cstddef>
#include <vector>

#include "policy/enforcer.h"
#include "policy/session.h"
#include "policy/settings.h"

namespace rwgate::policy {

// A lone input entry is one binding, and so is each pair.
inline std::size_t binding_count(const Definition& definition) {
  return (definition.binding.size() + 1) / 2;
}

// Without its translation and its line.
net::PerDirection<Treatment> treatments_of(const Rule& rule, const Scope& scope,
                                           const QosSettings& settings);
nat::Translation translation_of(const Rule& rule, std::size_t binding);

std::vector<Enforcement> compile(const RuleKey& key, const Rule& rule, const Scope& scope,
                                 const Settings& settings);

// The classifier entries that compile() would give, at most.
std::size_t entry_count(const Rule& rule, const Scope& scope, const LineNames& lines);

}  // namespace rwgate::policy
