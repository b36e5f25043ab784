#include "policy/session_table.h"

#include <fmt/core.h>

namespace rwgate::policy {
namespace {

tl::unexpected<Refusal> table_full(std::size_t limit, std::string_view what, const Plan& plan) {
  std::vector<std::string> culprits;
  for (const RuleChange& change : plan.changes) {
    if (change.after) {
      culprits.push_back(change.name);
    }
  }
  return refuse(Cause::kNoResources,
                fmt::format("this would exceed the gateway's limit of {} {}", limit, what),
                std::move(culprits));
}

}  // namespace

SessionTable::SessionTable(Enforcer& enforcer, QosSettings settings)
    : enforcer_(enforcer), settings_(std::move(settings)) {}

OrRefusal<void> SessionTable::apply(std::string_view id, const Decision& decision) {
  auto position = sessions_.lower_bound(id);
  const bool is_new = position == sessions_.end() || position->first != id;
  const Session blank;
  const Session& before = is_new ? blank : position->second;

  auto plan = make_plan(before, decision);
  if (!plan) {
    return tl::unexpected(std::move(plan.error()));
  }
  if (auto admitted = admit(before, *plan, sessions_.size() + (is_new ? 1 : 0)); !admitted) {
    return admitted;
  }
  if (is_new) {
    position = sessions_.emplace_hint(position, id, Session{.cap = enforcer_.create_cap()});
  }
  commit(position->second, std::move(*plan));
  enforcer_.publish();
  return {};
}

void SessionTable::release(std::string_view id) {
  const auto position = sessions_.find(id);
  if (position == sessions_.end()) {
    return;
  }
  Session& session = position->second;
  Plan plan;
  for (const auto& [name, rule] : session.rules) {
    plan.changes.push_back({.name = name, .removes_old = true});
  }
  commit(session, std::move(plan));
  enforcer_.destroy(session.cap);
  enforcer_.publish();
  sessions_.erase(position);
}

const Session* SessionTable::find(std::string_view id) const {
  const auto position = sessions_.find(id);
  return position == sessions_.end() ? nullptr : &position->second;
}

SessionTable::Footprint SessionTable::footprint_after(const Session& session,
                                                      const Plan& plan) const {
  Footprint total = used_;
  for (const RuleChange& change : plan.changes) {
    if (const auto old = session.rules.find(change.name); old != session.rules.end()) {
      total.rules -= 1;
      total.filter_entries -=
          entry_count(bind_assigned(old->second.definition.filters, session.scope.subscriber));
    }
    if (change.after) {
      total.rules += 1;
      total.filter_entries +=
          entry_count(bind_assigned(change.after->filters, plan.scope.subscriber));
    }
  }
  return total;
}

OrRefusal<void> SessionTable::admit(const Session& session, const Plan& plan,
                                    std::size_t session_count) const {
  const Capacity capacity = enforcer_.capacity();
  const Footprint needed = footprint_after(session, plan);
  if (session_count > capacity.sessions) {
    return table_full(capacity.sessions, "sessions", plan);
  }
  if (needed.rules > capacity.rules) {
    return table_full(capacity.rules, "rules", plan);
  }
  if (needed.filter_entries > capacity.filter_entries) {
    return table_full(capacity.filter_entries, "filter entries", plan);
  }
  return {};
}

void SessionTable::commit(Session& session, Plan plan) {
  used_ = footprint_after(session, plan);
  for (const RuleChange& change : plan.changes) {
    const auto old = session.rules.find(change.name);
    if (old == session.rules.end()) {
      continue;
    }
    enforcer_.withdraw(enforcement_of(old->second, session.scope));
    if (change.removes_old) {
      enforcer_.destroy(old->second.id);
      session.rules.erase(old);
    }
  }

  session.scope = plan.scope;
  for (RuleChange& change : plan.changes) {
    if (!change.after) {
      continue;
    }
    const auto [position, is_new] = session.rules.try_emplace(std::move(change.name));
    Rule& rule = position->second;
    if (is_new) {
      rule.serial = next_serial_++;
      rule.id = enforcer_.create_rule(session.cap);
    }
    rule.definition = std::move(*change.after);
    enforcer_.install(enforcement_of(rule, session.scope));
  }
}

Enforcement SessionTable::enforcement_of(const Rule& rule, const Scope& scope) const {
  Enforcement enforcement{
      .rule = rule.id,
      .rank = {.precedence = rule.definition.precedence, .serial = rule.serial},
      .filters = bind_assigned(rule.definition.filters, scope.subscriber),
  };
  for (const Direction direction : kDirections) {
    enforcement.treatment[direction] =
        treatment_of(rule.definition, scope.qos, direction, settings_);
  }
  return enforcement;
}

}  // namespace rwgate::policy
