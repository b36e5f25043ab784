#include "rw/partial_install.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::rw {
namespace {

// Takes the culprits out of the decision, and returns the reports on those that were in it.
std::vector<RuleReport> strike_out(policy::Decision& decision, const diameter::Fault& fault,
                                   const policy::Catalogue& catalogue) {
  std::vector<RuleReport> struck;
  for (const auto& culprit : fault.culprits) {
    const std::string& name = culprit.first;
    const auto is_it = [&](const policy::NamedDefinition& rule) { return rule.name == name; };
    if (std::erase_if(decision.installs, is_it) + std::erase(decision.activations, name) != 0) {
      struck.push_back({.name = name, .failure = culprit.second});
    }
    std::erase_if(decision.group_activations, [&](const std::string& group) {
      const auto members = catalogue.groups.find(group);
      const bool is_at_fault = group == name || (members != catalogue.groups.end() &&
                                                 std::ranges::count(members->second, name) != 0);
      if (is_at_fault) {
        struck.push_back({.name = group, .is_group = true, .failure = culprit.second});
      }
      return is_at_fault;
    });
  }
  return struck;
}

void log_omission(const session::Dialog& dialog, const diameter::Fault& fault) {
  log::warning("left out of a CCA for session {}: {}", net::quote(dialog.id), fault.message);
}

}  // namespace

std::optional<Report> apply_what_is_good(session::Sessions& sessions, session::Dialog& dialog,
                                         CreditAnswer answer, net::Instant now) {
  const std::vector<session::Binding> known = sessions.bindings_of(dialog, answer.decision);
  std::vector<RuleReport> failures;
  if (const auto& fault = answer.rule_fault) {
    log_omission(dialog, *fault);
    for (const auto& [name, failure] : fault->culprits) {
      failures.push_back({.name = name, .failure = failure});
    }
  }
  const auto apply = [&] {
    return sessions.modify(dialog, answer.decision, answer.terms, now).map_error(fault_of);
  };
  for (auto applied = apply(); !applied; applied = apply()) {
    log_omission(dialog, applied.error());
    const auto struck = strike_out(answer.decision, applied.error(), sessions.catalogue());
    if (struck.empty()) {
      return std::nullopt;
    }
    failures.insert(failures.end(), struck.begin(), struck.end());
  }
  for (RuleReport& failure : failures) {
    failure.status = status_in(&sessions.policy_of(dialog), failure.name, failure.is_group,
                               sessions.status_of_installed());
  }
  Report news{.rules = std::move(failures),
              .bindings = sessions.bindings_of(dialog, answer.decision)};
  const bool has_new_ports = !std::ranges::equal(
      known, news.bindings, {}, &session::Binding::outputs, &session::Binding::outputs);
  return answer.terms.answers_a_consequence && !has_new_ports ? Report{} : news;
}

}  // namespace rwgate::rw
