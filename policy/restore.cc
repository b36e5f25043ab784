// The session table's part in saving sessions and in bringing them back.

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"
#include "policy/commit.h"

namespace rwgate::policy {
namespace {

using OrMisfit = tl::expected<void, std::string>;

// Where it was not saved, a member that is missing may have been removed, so it stays out.
GroupState infer_group_state(const SavedSession& saved, const Catalogue& catalogue) {
  std::map<std::string_view, const Rule*> predefined;
  for (const SavedRule& each : saved.rules) {
    if (each.key.predefined) {
      predefined.emplace(each.key.name, &each.rule);
    }
  }
  GroupState state;
  for (const std::string& group : saved.groups) {
    for (const std::string& name : catalogue.groups.at(group)) {
      const auto member = predefined.find(name);
      if (member == predefined.end()) {
        state.left_out.insert(name);
      } else if (const AccessIds& ids = member->second->definition.access;
                 !member->second->activated_by_name && ids != catalogue.rules.at(name).access) {
        state.access.emplace(group, ids);
      }
    }
  }
  return state;
}

// The operator may have edited the predefined rules since, and means the present ones.
OrMisfit follow_catalogue(SavedSession& saved, const Catalogue& catalogue) {
  std::set<std::string_view> in_groups;
  for (const std::string& group : saved.groups) {
    const auto members = catalogue.groups.find(group);
    if (members == catalogue.groups.end()) {
      return tl::unexpected(fmt::format("predefined.groups has no {}", net::quote(group)));
    }
    in_groups.insert(members->second.begin(), members->second.end());
  }
  std::erase_if(saved.rules, [&](const SavedRule& each) {
    return each.key.predefined && !each.rule.activated_by_name &&
           !in_groups.contains(each.key.name);
  });
  for (auto& [key, rule, latches] : saved.rules) {
    if (!key.predefined) {
      continue;
    }
    const auto present = catalogue.rules.find(key.name);
    if (present == catalogue.rules.end()) {
      return tl::unexpected(fmt::format("predefined.rules has no {}", net::quote(key.name)));
    }
    const AccessIds access = rule.definition.access;
    rule.definition = present->second;
    merge(rule.definition.access, access);
  }
  return {};
}

OrMisfit check_line(const AccessIds& ids, const LineNames& lines) {
  if (lines.refuses_unlisted && !ids.empty() && !lines.find(ids)) {
    return tl::unexpected(fmt::format("lines has no {}", net::quote(ids.narrowest())));
  }
  return {};
}

}  // namespace

SavedSession SessionTable::save(const Session& session) {
  return {.scope = session.scope,
          .groups = session.groups,
          .membership_serial = session.membership ? session.membership->serial : 0,
          .group_state = session.group_state};
}

std::vector<UsageRecord> SessionTable::save_usage(std::string_view id, net::Instant now) {
  return sessions_.find(id)->second.meters.read_all(enforcer_, now);
}

std::vector<nat::LatchState> SessionTable::save_latches(const Rule& rule) const {
  std::vector<nat::LatchState> states;
  for (const nat::LatchId latch : rule.latches) {
    states.push_back(enforcer_.state_of(latch));
  }
  return states;
}

OrMisfit SessionTable::check_fit(const SavedSession& saved) const {
  Footprint needed = used_;
  for (const auto& [key, rule, latches] : saved.rules) {
    if (auto fit = ports_.check_fit(rule).and_then([&, &definition = rule.definition] {
          return check_line(access_ids_of(definition, saved.scope), settings_.lines);
        });
        !fit) {
      return fit;
    }
    needed.add(footprint_of(rule, saved.scope));
  }
  if (const std::string limit = passed_limit(needed, sessions_.size() + 1); !limit.empty()) {
    return tl::unexpected("it would exceed the limit of " + limit);
  }
  return {};
}

tl::expected<Effects, std::string> SessionTable::restore(const std::string& id, SavedSession& saved,
                                                         net::Instant now) {
  std::vector<std::pair<std::uint64_t, RuleKey>> predefined;
  for (const SavedRule& each : saved.rules) {
    next_serial_ = std::max(next_serial_, each.rule.serial + 1);
    if (each.key.predefined) {
      predefined.emplace_back(each.rule.serial, each.key);
    }
  }
  if (auto fit =
          follow_catalogue(saved, settings_.catalogue).and_then([&] { return check_fit(saved); });
      !fit) {
    return tl::unexpected(std::move(fit.error()));
  }
  const bool infers_group_state = !saved.group_state && !saved.groups.empty();
  if (!saved.group_state) {
    saved.group_state = infer_group_state(saved, settings_.catalogue);
  }
  PackedSessions::Entry& entry = sessions_.add(id, enforcer_.create_cap());
  Effects effects = Commit(*this, now).restore(entry, saved);
  std::erase_if(predefined,
                [&](const auto& rule) { return entry.second.rules.contains(rule.second); });
  effects.changed_rules = std::move(predefined);
  effects.infers_group_state = infers_group_state;
  return effects;
}

void SessionTable::forget(std::string_view id, net::Instant now) {
  if (PackedSessions::Entry* const entry = sessions_.find(id)) {
    Commit(*this, now).clear(*entry);
    sessions_.erase(*entry);
  }
}

void SessionTable::publish_restored() {
  ports_.finish_restoring();
  enforcer_.publish();
  enforcer_.settle();
}

}  // namespace rwgate::policy
