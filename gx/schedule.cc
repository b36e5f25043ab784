#include "gx/schedule.h"

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"

namespace rwgate::gx {
namespace {

using diameter::RuleFailure;

void add_removal(policy::Decision& decision, const RuleName& name) {
  (name.is_group() ? decision.group_removals : decision.removals).push_back(name.text);
}

}  // namespace

bool Times::is_active_at(WallTime time) const {
  const bool has_begun = !activation || time >= *activation;
  const bool has_ended = deactivation && time >= *deactivation;
  const bool is_pause = activation && deactivation && *deactivation < *activation;
  return is_pause ? has_begun || !has_ended : has_begun && !has_ended;
}

std::optional<WallTime> Times::next_after(WallTime time) const {
  std::optional<WallTime> next;
  for (const std::optional<WallTime>& each : {activation, deactivation}) {
    if (each > time && (!next || each < next)) {
      next = each;
    }
  }
  return next;
}

class Schedule::Planner {
 public:
  Planner(const Entries& entries, const std::map<RuleName, Times>& times,
          const policy::Session& session, const policy::Catalogue& catalogue, WallTime now,
          pcc::Omissions& omissions)
      : entries_(entries),
        times_(times),
        session_(session),
        catalogue_(catalogue),
        now_(now),
        omissions_(omissions) {}

  Edits plan(policy::Decision& decision) && {
    using enum RuleName::Kind;
    for (const std::string& name : decision.removals) {
      edits_.removed.insert({{kDynamic, name}, {kPredefined, name}});
    }
    for (const std::string& name : decision.group_removals) {
      edits_.removed.insert({kGroup, name});
    }
    for (policy::NamedDefinition& rule : std::exchange(decision.installs, {})) {
      if (goes_ahead({kDynamic, rule.name}, rule.definition)) {
        decision.installs.push_back(std::move(rule));
      }
    }
    policy::Definition none;
    std::erase_if(decision.activations, [&](const std::string& name) {
      return !goes_ahead({kPredefined, name}, none);
    });
    std::erase_if(decision.group_activations, [&](const std::string& name) {
      return !goes_ahead({kGroup, name}, none);
    });
    for (const auto& [name, entry] : edits_.installed) {
      if (entry && !entry->is_active) {
        add_removal(decision, name);
      }
    }
    return std::move(edits_);
  }

 private:
  bool goes_ahead(const RuleName& name, policy::Definition& update) {
    const auto given = times_.find(name);
    const Times times = given == times_.end() ? Times{} : given->second;
    const bool is_removal = update.status == policy::FlowStatus::kRemoved;
    const bool is_active = is_removal || times.is_active_at(now_);
    const bool needs_entry = !is_removal && (!is_active || times.next_after(now_));
    const Entry* const old = find(name);
    if (old == nullptr && !needs_entry) {
      return true;
    }
    if (old == nullptr && entries_.size() + added_++ >= kMostRules) {
      return fail(name, RuleFailure::kNoResources,
                  fmt::format("a session may have {} rules with times", kMostRules));
    }
    if (name.kind == RuleName::Kind::kDynamic) {
      policy::Definition whole = definition_so_far(name, old);
      merge(whole, update);
      update = std::move(whole);
    }
    if (!is_active && !can_wait(name, update)) {
      return false;
    }
    std::optional<Entry>& entry = edits_.installed[name] = std::nullopt;
    if (needs_entry) {
      entry = {times, is_active, is_active ? policy::Definition{} : update};
    }
    return is_active;
  }

  // As this decision has left it so far. Null if there is none.
  [[nodiscard]] const Entry* find(const RuleName& name) const {
    if (const auto edit = edits_.installed.find(name); edit != edits_.installed.end()) {
      return edit->second ? &*edit->second : nullptr;
    }
    const auto old = entries_.find(name);
    return old == entries_.end() || edits_.removed.contains(name) ? nullptr : &old->second;
  }

  [[nodiscard]] policy::Definition definition_so_far(const RuleName& name, const Entry* old) const {
    if (old != nullptr && !old->is_active) {
      return old->definition;
    }
    const auto rule = session_.rules.find(policy::RuleRef{name.text});
    return rule == session_.rules.end() || edits_.removed.contains(name) ? policy::Definition{}
                                                                         : rule->second.definition;
  }

  // The PCRF should hear now of what can never be activated.
  bool can_wait(const RuleName& name, const policy::Definition& definition) {
    if (name.kind == RuleName::Kind::kDynamic) {
      return !definition.filters.empty() ||
             fail(name, RuleFailure::kMissingFlow, "a new rule needs a Flow-Information");
    }
    return (name.is_group() ? catalogue_.groups.contains(name.text)
                            : catalogue_.rules.contains(name.text)) ||
           fail(name, RuleFailure::kUnknownName, "nothing predefined has this name");
  }

  bool fail(const RuleName& name, RuleFailure failure, std::string_view problem) {
    omissions_.add(name.text, name.is_group(), failure,
                   fmt::format("{}: {}", net::quote(name.text), problem));
    return false;
  }

  const Entries& entries_;
  const std::map<RuleName, Times>& times_;
  const policy::Session& session_;
  const policy::Catalogue& catalogue_;
  WallTime now_;
  pcc::Omissions& omissions_;
  Edits edits_;
  std::size_t added_ = 0;
};

void Schedule::make_room(const std::map<RuleName, Times>& coming, WallTime now) {
  if (entries_.size() + coming.size() <= kMostRules) {
    return;
  }
  std::erase_if(entries_, [&](const auto& each) {
    const auto& [name, entry] = each;
    return !entry.is_active && !entry.times.is_active_at(now) && !entry.times.next_after(now) &&
           !coming.contains(name);
  });
}

bool Schedule::holds(const std::string& name, bool is_group) const {
  using enum RuleName::Kind;
  return is_group ? entries_.contains({kGroup, name})
                  : entries_.contains({kDynamic, name}) || entries_.contains({kPredefined, name});
}

Schedule::Edits Schedule::plan(policy::Decision& decision, const std::map<RuleName, Times>& times,
                               const policy::Session& session, const policy::Catalogue& catalogue,
                               WallTime now, pcc::Omissions& omissions) const {
  return Planner(entries_, times, session, catalogue, now, omissions).plan(decision);
}

void Schedule::commit(Edits&& edits, const pcc::Omissions& omissions) {
  for (const RuleName& name : edits.removed) {
    entries_.erase(name);
  }
  for (auto& [name, entry] : edits.installed) {
    // One that is off has left the session table, whatever else the decision said of its name.
    if ((!entry || entry->is_active) && omissions.has(name.text, name.is_group())) {
      continue;
    }
    if (entry) {
      entries_[name] = std::move(*entry);
    } else {
      entries_.erase(name);
    }
  }
}

policy::Decision Schedule::take_deactivations(const policy::Session& session, WallTime now) {
  policy::Decision decision;
  std::vector<RuleName> gone;  // By pre-emption, say. Those must not come back.
  for (auto& [name, entry] : entries_) {
    if (!entry.is_active || entry.times.is_active_at(now)) {
      continue;
    }
    entry.is_active = false;
    const auto rule =
        session.rules.find(policy::RuleRef{name.text, name.kind == RuleName::Kind::kPredefined});
    if (!name.is_group() && rule == session.rules.end()) {
      gone.push_back(name);
      continue;
    }
    add_removal(decision, name);
    if (name.kind == RuleName::Kind::kDynamic) {
      entry.definition = rule->second.definition;
    }
  }
  for (const RuleName& name : gone) {
    entries_.erase(name);
  }
  return decision;
}

policy::Decision Schedule::take_activations(WallTime now) {
  policy::Decision decision;
  for (auto& [name, entry] : entries_) {
    if (entry.is_active || !entry.times.is_active_at(now)) {
      continue;
    }
    entry.is_active = true;
    if (name.kind == RuleName::Kind::kDynamic) {
      decision.installs.push_back({name.text, std::exchange(entry.definition, {})});
    } else {
      (name.is_group() ? decision.group_activations : decision.activations).push_back(name.text);
    }
  }
  std::erase_if(entries_, [&](const auto& each) {
    return each.second.is_active && !each.second.times.next_after(now);
  });
  return decision;
}

void Schedule::forget(const pcc::Omissions& omissions) {
  std::erase_if(entries_, [&](const auto& each) {
    return omissions.has(each.first.text, each.first.is_group());
  });
}

std::optional<WallTime> Schedule::next_switch(WallTime now) const {
  std::optional<WallTime> first;
  for (const auto& [name, entry] : entries_) {
    const auto next =
        entry.is_active == entry.times.is_active_at(now) ? entry.times.next_after(now) : now;
    if (next && (!first || next < first)) {
      first = next;
    }
  }
  return first;
}

}  // namespace rwgate::gx
