#include "policy/plan.h"

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"

namespace rwgate::policy {
namespace {

// The session as the decision leaves it, held as differences from the present one.
class Draft {
 public:
  explicit Draft(const Session& session) : session_(session) {}

  void remove(RuleRef rule) {
    RuleChange& change = entry_for(rule).change;
    change.removes_old = session_.rules.contains(rule);
    change.after.reset();
  }

  Rule& install(RuleRef rule, const Definition& update, bool restates = false) {
    Entry& entry = entry_for(rule);
    if (!entry.change.after) {
      entry.change.after.emplace();
      entry.order = ++installs_;
    }
    Rule& after = *entry.change.after;
    after.relatches += update.latching == Latching::kRelatch && after.definition.latching ? 1 : 0;
    if (restates) {
      after.definition = update;
    } else {
      merge(after.definition, update);
    }
    return *entry.change.after;
  }

  // Brings a rule into the plan unchanged. Null if there is none.
  const Rule* touch(RuleRef rule) {
    const auto& after = entry_for(rule).change.after;
    return after ? &*after : nullptr;
  }

  // Does that for every rule. They go straight into the changes, so each is copied only once.
  void touch_all() { touches_all_ = true; }

  // The session's rules by name, and then the new ones as they were installed.
  std::vector<RuleChange> changes() && {
    std::vector<RuleChange> changes;
    changes.reserve(entries_.size() + (touches_all_ ? session_.rules.size() : 0));
    auto untouched = touches_all_ ? session_.rules.begin() : session_.rules.end();
    const auto add_untouched_before = [&](auto end) {
      for (; untouched != end; ++untouched) {
        changes.push_back({.key = untouched->first, .after = untouched->second});
      }
    };
    std::vector<Entry*> installed;
    for (auto& [rule, entry] : entries_) {
      if (touches_all_) {
        add_untouched_before(session_.rules.lower_bound(rule));
        untouched = session_.rules.upper_bound(rule);
      }
      if (!entry.change.removes_old && !entry.change.after) {
        continue;
      }
      if (entry.order == 0) {
        changes.push_back(std::move(entry.change));
      } else {
        installed.push_back(&entry);
      }
    }
    add_untouched_before(session_.rules.end());
    std::ranges::sort(installed, {}, &Entry::order);
    for (Entry* entry : installed) {
      changes.push_back(std::move(entry->change));
    }
    return changes;
  }

 private:
  struct Entry {
    RuleChange change;
    std::size_t order = 0;
  };

  Entry& entry_for(RuleRef rule) {
    const auto [position, is_new] = entries_.try_emplace(rule);
    Entry& entry = position->second;
    if (is_new) {
      entry.change.key = {std::string(rule.name), rule.predefined};
      if (const auto old = session_.rules.find(rule); old != session_.rules.end()) {
        entry.change.after = old->second;
      }
    }
    return entry;
  }

  const Session& session_;
  std::map<RuleRef, Entry> entries_;
  std::size_t installs_ = 0;
  bool touches_all_ = false;
};

// The first fault gives the cause and the message; every rule at fault is named.
class Faults {
 public:
  void add(Cause cause, const std::string& name, std::string_view problem,
           std::string filter = {}) {
    if (!refusal_) {
      refusal_ =
          Refusal{cause, fmt::format("{}: {}", net::quote(name), problem), {}, std::move(filter)};
    }
    refusal_->culprits.emplace(name, cause);
  }

  std::optional<Refusal>& refusal() { return refusal_; }

 private:
  std::optional<Refusal> refusal_;
};

// No rule depends on what the session's multicast list holds.
bool is_same_for_rules(const Scope& one, const Scope& other) {
  return one.qos == other.qos && one.subscriber == other.subscriber && one.access == other.access &&
         one.multicast.has_value() == other.multicast.has_value() && one.role == other.role;
}

bool is_new_member(const Session& session, const std::string& name) {
  return !session.rules.contains(RuleRef{name, true}) &&
         !session.group_state.left_out.contains(name);
}

class Planner {
 public:
  Planner(const Session& session, const Decision& decision, const Catalogue& catalogue,
          const LineNames& lines)
      : session_(session),
        decision_(decision),
        catalogue_(catalogue),
        lines_(lines),
        draft_(session) {}

  OrRefusal<Plan> plan() && {
    update_scope();
    if (decision_.completes_groups) {
      complete_groups();
    }
    remove();
    install();
    activate();
    plan_.changes = std::move(draft_).changes();
    check_filters();
    check_lines();
    if (faults_.refusal()) {
      return tl::unexpected(std::move(*faults_.refusal()));
    }
    return std::move(plan_);
  }

 private:
  void update_scope() {
    merge(plan_.scope.qos, decision_.qos);
    merge(plan_.scope.subscriber.ipv4, decision_.subscriber.ipv4);
    merge(plan_.scope.subscriber.ipv6, decision_.subscriber.ipv6);
    merge(plan_.scope.access, decision_.access);
    merge(plan_.scope.multicast, decision_.multicast);
    plan_.scope.role = decision_.role.value_or(plan_.scope.role);
    if (!is_same_for_rules(plan_.scope, session_.scope)) {
      draft_.touch_all();
    }
  }

  void complete_groups() {
    for (const std::string& group : session_.groups) {
      for (const std::string& name : catalogue_.groups.at(group)) {
        if (is_new_member(session_, name)) {
          activate(name, group, session_.group_state.access);
        }
      }
    }
  }

  void remove() {
    for (const std::string& name : decision_.removals) {
      draft_.remove({name, false});
      draft_.remove({name, true});
      if (catalogue_.is_in_any(plan_.groups, name)) {
        plan_.group_state.left_out.insert(name);
      }
    }
    for (const std::string& group : decision_.group_removals) {
      if (std::erase(plan_.groups, group) != 0) {
        remove_members_of(group);
      }
    }
  }

  void remove_members_of(const std::string& group) {
    plan_.group_state.access.erase(group);
    for (const std::string& name : catalogue_.groups.at(group)) {
      const Rule* const rule = draft_.touch({name, true});
      if (rule != nullptr && !rule->activated_by_name &&
          !catalogue_.is_in_any(plan_.groups, name)) {
        draft_.remove({name, true});
      }
    }
    std::erase_if(plan_.group_state.left_out, [&](const std::string& name) {
      return !catalogue_.is_in_any(plan_.groups, name);
    });
  }

  void install() {
    for (const auto& [name, definition] : decision_.installs) {
      if (definition.status == FlowStatus::kRemoved) {
        draft_.remove({name, false});
      } else {
        draft_.install({name, false}, definition, decision_.restates);
      }
    }
  }

  void activate() {
    const auto& access = decision_.access_of_activations;
    for (const std::string& name : decision_.activations) {
      if (can_activate(catalogue_.rules.contains(name), name, "rule")) {
        activate(name, name, access).activated_by_name = true;
      }
    }
    for (const std::string& group : decision_.group_activations) {
      if (!can_activate(catalogue_.groups.contains(group), group, "group")) {
        continue;
      }
      if (std::ranges::count(plan_.groups, group) == 0) {
        plan_.groups.push_back(group);
      }
      if (const auto ids = access.find(group); ids != access.end()) {
        merge(plan_.group_state.access[group], ids->second);
      }
      for (const std::string& name : catalogue_.groups.at(group)) {
        activate(name, group, access);
      }
    }
  }

  Rule& activate(const std::string& name, const std::string& asked_as,
                 const std::map<std::string, AccessIds>& access) {
    plan_.group_state.left_out.erase(name);
    Rule& rule = draft_.install({name, true}, catalogue_.rules.at(name));
    if (const auto ids = access.find(asked_as); ids != access.end()) {
      merge(rule.definition.access, ids->second);
    }
    return rule;
  }

  bool can_activate(bool is_known, const std::string& name, std::string_view kind) {
    if (!is_known) {
      faults_.add(Cause::kUnknownRule, name, fmt::format("no predefined {} has this name", kind));
    } else if (!plan_.scope.subscriber.is_known()) {
      faults_.add(Cause::kMissingSubscriber, name,
                  fmt::format("a predefined {} needs the subscriber's address", kind));
    }
    return is_known && plan_.scope.subscriber.is_known();
  }

  // A predefined rule may be for the IP version that this subscriber lacks; it then matches
  // nothing.
  void check_filters() {
    for (const RuleChange& change : plan_.changes) {
      if (!change.after || change.key.predefined) {
        continue;
      }
      const std::vector<Filter>& filters = change.after->definition.filters;
      const bool has_binding = !change.after->definition.binding.empty();
      const auto mixed = std::ranges::find_if(filters, [](const Filter& filter) {
        return !filter.covers(net::Family::kIpv4) && !filter.covers(net::Family::kIpv6);
      });
      if (filters.empty()) {
        if (!has_binding && !decision_.restates) {
          faults_.add(Cause::kMissingFilter, change.key.name,
                      "a new rule needs a Flow-Description");
        }
      } else if (mixed != filters.end() && !has_binding) {
        faults_.add(Cause::kBadFilter, change.key.name,
                    fmt::format("{} and {} differ in IP version, which takes a binding",
                                net::quote(to_string(*mixed->access.prefix)),
                                net::quote(to_string(*mixed->core.prefix))),
                    to_string(*mixed));
      } else if (bind_assigned(filters, plan_.scope.subscriber).empty() &&
                 std::ranges::none_of(filters, &Filter::names_part_of_subscriber)) {
        faults_.add(Cause::kMissingSubscriber, change.key.name,
                    "'assigned' needs a subscriber address of the filter's IP version");
      }
    }
  }

  // Enforced on every line, the rule would let through more than the PD-PE has said.
  void check_lines() {
    for (const RuleChange& change : plan_.changes) {
      if (!change.after || !lines_.refuses_unlisted) {
        continue;
      }
      const AccessIds& ids = access_ids_of(change.after->definition, plan_.scope);
      if (!ids.empty() && !lines_.find(ids)) {
        faults_.add(Cause::kUnknownLine, change.key.name,
                    fmt::format("the gateway has no line {}", net::quote(ids.narrowest())));
      }
    }
  }

  const Session& session_;
  const Decision& decision_;
  const Catalogue& catalogue_;
  const LineNames& lines_;
  Draft draft_;
  Faults faults_;
  Plan plan_{
      .scope = session_.scope, .groups = session_.groups, .group_state = session_.group_state};
};

}  // namespace

bool Catalogue::is_in_any(const std::vector<std::string>& group_names,
                          const std::string& rule) const {
  return std::ranges::any_of(group_names, [&](const std::string& group) {
    return std::ranges::count(groups.at(group), rule) != 0;
  });
}

bool has_incomplete_groups(const Session& session, const Catalogue& catalogue) {
  return std::ranges::any_of(session.groups, [&](const std::string& group) {
    return std::ranges::any_of(catalogue.groups.at(group), [&](const std::string& name) {
      return is_new_member(session, name);
    });
  });
}

OrRefusal<Plan> make_plan(const Session& session, const Decision& decision,
                          const Catalogue& catalogue, const LineNames& lines) {
  return Planner(session, decision, catalogue, lines).plan();
}

}  // namespace rwgate::policy
