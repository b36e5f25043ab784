#include "pcc/partial_install.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::pcc {
namespace {

// False if none of the culprits was in the decision.
bool strike_out(policy::Decision& decision, const policy::Refusal& refusal,
                const policy::Catalogue& catalogue, FailureCodes codes, Omissions& omissions) {
  const std::size_t before = omissions.reports.size();
  for (const auto& culprit : refusal.culprits) {
    const std::string& name = culprit.first;
    const diameter::RuleFailure failure = codes(culprit.second);
    const auto is_it = [&](const policy::NamedDefinition& rule) { return rule.name == name; };
    if (std::erase_if(decision.installs, is_it) + std::erase(decision.activations, name) != 0) {
      omissions.add(name, false, failure, refusal.message);
    }
    std::erase_if(decision.group_activations, [&](const std::string& group) {
      const auto members = catalogue.groups.find(group);
      const bool is_at_fault = group == name || (members != catalogue.groups.end() &&
                                                 std::ranges::count(members->second, name) != 0);
      if (is_at_fault) {
        omissions.add(group, true, failure, refusal.message);
      }
      return is_at_fault;
    });
  }
  return omissions.reports.size() > before;
}

}  // namespace

void Omissions::add(const std::string& name, bool is_group, diameter::RuleFailure failure,
                    const std::string& reason) {
  if (reports.empty()) {
    first_reason = reason;
  }
  reports.push_back({.name = name, .is_group = is_group, .failure = failure});
}

bool Omissions::has(std::string_view name, bool is_group) const {
  return std::ranges::any_of(reports, [&](const RuleReport& report) {
    return report.name == name && report.is_group == is_group;
  });
}

policy::OrRefusal<void> apply_what_is_good(session::Sessions& sessions, session::Dialog& dialog,
                                           policy::Decision& decision, const session::Terms& terms,
                                           FailureCodes codes, Omissions& omissions,
                                           net::Instant now) {
  const auto log_omission = [&](const std::string& reason) {
    log::warning("left out of a decision for session {}: {}", net::quote(dialog.id), reason);
  };
  if (!omissions.reports.empty()) {
    log_omission(omissions.first_reason);
  }
  const auto apply = [&] { return sessions.modify(dialog, decision, terms, now); };
  for (auto applied = apply(); !applied; applied = apply()) {
    log_omission(applied.error().message);
    if (!strike_out(decision, applied.error(), sessions.catalogue(), codes, omissions)) {
      return applied;
    }
  }
  for (RuleReport& report : omissions.reports) {
    report.status = status_in(&sessions.policy_of(dialog), report.name, report.is_group,
                              sessions.status_of_installed());
  }
  return {};
}

}  // namespace rwgate::pcc
