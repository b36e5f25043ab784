#include "agent/salvage.h"

#include "os/log.h"
#include "policy/text.h"

namespace rwgate::agent {
namespace {

// Takes the culprits out of the decision, and returns the reports on those that were in it.
std::vector<rw::RuleReport> strike_out(policy::Decision& decision, const rw::Fault& fault) {
  std::vector<rw::RuleReport> struck;
  for (const auto& culprit : fault.culprits) {
    const std::string& name = culprit.first;
    const auto is_it = [&](const policy::NamedDefinition& rule) { return rule.name == name; };
    if (std::erase_if(decision.installs, is_it) + std::erase(decision.activations, name) != 0) {
      struck.push_back({.name = name, .failure = culprit.second});
    }
    if (std::erase(decision.group_activations, name) != 0) {
      struck.push_back({.name = name, .is_group = true, .failure = culprit.second});
    }
  }
  // Then there was no room for a member of some group.
  if (struck.empty() && !decision.group_activations.empty()) {
    struck.push_back({.name = decision.group_activations.back(),
                      .is_group = true,
                      .failure = rw::RuleFailure::kNoResources});
    decision.group_activations.pop_back();
  }
  return struck;
}

void log_omission(const Dialog& dialog, const rw::Fault& fault) {
  log::warning("left out of a CCA for session {}: {}", policy::quote(dialog.id), fault.message);
}

}  // namespace

std::optional<std::vector<rw::RuleReport>> apply_what_is_good(Sessions& sessions, Dialog& dialog,
                                                              rw::CreditAnswer answer,
                                                              Instant now) {
  std::vector<rw::RuleReport> failures;
  if (const auto& fault = answer.rule_fault) {
    log_omission(dialog, *fault);
    for (const auto& [name, failure] : fault->culprits) {
      failures.push_back({.name = name, .failure = failure});
    }
  }
  const auto apply = [&] {
    return sessions.modify(dialog, answer.decision, answer.terms, now).map_error(rw::Fault::of);
  };
  for (auto applied = apply(); !applied; applied = apply()) {
    log_omission(dialog, applied.error());
    const auto struck = strike_out(answer.decision, applied.error());
    if (struck.empty()) {
      return std::nullopt;
    }
    failures.insert(failures.end(), struck.begin(), struck.end());
  }
  for (rw::RuleReport& failure : failures) {
    failure.status = rw::status_in(&sessions.policy_of(dialog), failure.name, failure.is_group,
                                   sessions.status_of_installed());
  }
  return failures;
}

}  // namespace rwgate::agent
