#include "policy/plan.h"

#include <fmt/core.h>

#include <algorithm>

#include "policy/text.h"

namespace rwgate::policy {
namespace {

// The session as the decision leaves it, held as differences from the present one.
class Draft {
 public:
  explicit Draft(const Session& session) : session_(session) {}

  void remove(std::string_view name) {
    Entry& entry = entry_for(name);
    entry.change.removes_old = session_.rules.contains(name);
    entry.change.after.reset();
  }

  void install(std::string_view name, const Definition& update) {
    Entry& entry = entry_for(name);
    if (!entry.change.after) {
      entry.change.after.emplace();
      entry.order = ++installs_;
    }
    merge(*entry.change.after, update);
  }

  // Brings a rule into the plan unchanged.
  void touch(std::string_view name) { entry_for(name); }

  std::vector<RuleChange> changes() && {
    std::vector<Entry*> ordered;
    for (auto& [name, entry] : entries_) {
      if (entry.change.removes_old || entry.change.after) {
        ordered.push_back(&entry);
      }
    }
    std::ranges::sort(ordered, {}, &Entry::order);
    std::vector<RuleChange> changes;
    changes.reserve(ordered.size());
    for (Entry* entry : ordered) {
      changes.push_back(std::move(entry->change));
    }
    return changes;
  }

 private:
  struct Entry {
    RuleChange change;
    std::size_t order = 0;
  };

  Entry& entry_for(std::string_view name) {
    const auto [position, is_new] = entries_.try_emplace(name);
    Entry& entry = position->second;
    if (is_new) {
      entry.change.name = name;
      if (const auto rule = session_.rules.find(name); rule != session_.rules.end()) {
        entry.change.after = rule->second.definition;
      }
    }
    return entry;
  }

  const Session& session_;
  std::map<std::string_view, Entry> entries_;
  std::size_t installs_ = 0;
};

// The first fault gives the cause and the message; every rule at fault is named.
class Faults {
 public:
  void add(Cause cause, const std::string& name, std::string_view problem) {
    if (!refusal_) {
      refusal_ = Refusal{cause, fmt::format("{}: {}", quote(name), problem)};
    }
    refusal_->culprits.push_back(name);
  }

  std::optional<Refusal>& refusal() { return refusal_; }

 private:
  std::optional<Refusal> refusal_;
};

void check_filters(const RuleChange& change, const Subscriber& subscriber, Faults& faults) {
  if (!change.after) {
    return;
  }
  if (change.after->filters.empty()) {
    faults.add(Cause::kMissingFilter, change.name, "a new rule needs a Flow-Description");
  } else if (bind_assigned(change.after->filters, subscriber).empty()) {
    faults.add(Cause::kMissingSubscriber, change.name,
               "'assigned' needs a subscriber address of the filter's IP version");
  }
}

}  // namespace

OrRefusal<Plan> make_plan(const Session& session, const Decision& decision) {
  Scope scope = session.scope;
  merge(scope.qos, decision.qos);
  merge(scope.subscriber.ipv4, decision.subscriber.ipv4);
  merge(scope.subscriber.ipv6, decision.subscriber.ipv6);

  Draft draft(session);
  Faults faults;
  for (const std::string& name : decision.removals) {
    draft.remove(name);
  }
  for (const auto& [name, definition] : decision.installs) {
    if (definition.status == FlowStatus::kRemoved) {
      draft.remove(name);
    } else {
      draft.install(name, definition);
    }
  }
  for (const std::string& name : decision.activations) {
    faults.add(Cause::kUnknownRule, name, "no predefined rule has this name");
  }
  for (const std::string& name : decision.group_activations) {
    faults.add(Cause::kUnknownRule, name, "no predefined group has this name");
  }
  if (scope != session.scope) {
    for (const auto& [name, rule] : session.rules) {
      draft.touch(name);
    }
  }

  Plan plan{std::move(draft).changes(), scope};
  for (const RuleChange& change : plan.changes) {
    check_filters(change, scope.subscriber, faults);
  }
  if (faults.refusal()) {
    return tl::unexpected(std::move(*faults.refusal()));
  }
  return plan;
}

}  // namespace rwgate::policy
