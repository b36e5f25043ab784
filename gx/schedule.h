// A session's rules that have an activation or a deactivation time. One that is off is not in the
// session table, so its definition waits here.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "pcc/partial_install.h"

namespace rwgate::gx {

// Since 1970, by the wall clock.
using WallTime = std::chrono::milliseconds;

struct RuleName {
  enum class Kind : std::uint8_t { kDynamic, kPredefined, kGroup };

  Kind kind{};
  std::string text;

  [[nodiscard]] bool is_group() const { return kind == Kind::kGroup; }
  auto operator<=>(const RuleName&) const = default;  // NOLINT(*-bool-conversion): generated code
};

struct Times {
  std::optional<WallTime> activation;
  std::optional<WallTime> deactivation;

  // A deactivation that comes first makes a pause.
  [[nodiscard]] bool is_active_at(WallTime time) const;
  [[nodiscard]] std::optional<WallTime> next_after(WallTime time) const;
};

class Schedule {
 public:
  static constexpr std::size_t kMostRules = 256;

  struct Entry {
    Times times;
    bool is_active = false;
    policy::Definition definition;  // Of a dynamic rule, while it is off.
  };
  using Entries = std::map<RuleName, Entry>;

  // What a decision does to the schedule. An empty entry is to go.
  struct Edits {
    std::set<RuleName> removed;
    std::map<RuleName, std::optional<Entry>> installed;
  };

  // If need be, forgets the rules that are off for good. PCRFs may leave those to expire.
  void make_room(const std::map<RuleName, Times>& coming, WallTime now);
  // Turns the installs that are not due into removals, and completes those of rules that are off.
  Edits plan(policy::Decision& decision, const std::map<RuleName, Times>& times,
             const policy::Session& session, const policy::Catalogue& catalogue, WallTime now,
             pcc::Omissions& omissions) const;
  void commit(Edits&& edits, const pcc::Omissions& omissions);

  // These note the switches that are due as done.
  policy::Decision take_deactivations(const policy::Session& session, WallTime now);
  policy::Decision take_activations(WallTime now);
  void forget(const pcc::Omissions& omissions);

  // At `now` if one is overdue.
  [[nodiscard]] std::optional<WallTime> next_switch(WallTime now) const;
  [[nodiscard]] bool holds(const std::string& name, bool is_group) const;
  [[nodiscard]] const Entries& entries() const { return entries_; }

  friend void fields(auto& archive, Schedule& it) { archive(it.entries_); }

 private:
  class Planner;

  Entries entries_;
};

}  // namespace rwgate::gx
