// All sessions, and the only way to change one. It belongs to the control thread.
//
// A decision is planned, which may fail and touches nothing, and then committed, which cannot
// fail. So it applies whole or not at all.
#pragma once

#include <map>
#include <string>
#include <string_view>

#include "policy/decision.h"
#include "policy/enforcer.h"
#include "policy/plan.h"
#include "policy/session.h"

namespace rwgate::policy {

class SessionTable {
 public:
  // Ordered, so that a listing can resume at a key and growth never stalls to rehash.
  using Sessions = std::map<std::string, Session, std::less<>>;

  SessionTable(Enforcer& enforcer, QosSettings settings);

  // Opens the session if need be. A refused decision leaves no new session behind.
  OrRefusal<void> apply(std::string_view id, const Decision& decision);
  void release(std::string_view id);

  [[nodiscard]] const Session* find(std::string_view id) const;
  [[nodiscard]] const Sessions& sessions() const { return sessions_; }
  [[nodiscard]] std::size_t rule_count() const { return used_.rules; }

 private:
  struct Footprint {
    std::size_t rules = 0;
    std::size_t filter_entries = 0;
  };

  [[nodiscard]] Footprint footprint_after(const Session& session, const Plan& plan) const;
  [[nodiscard]] OrRefusal<void> admit(const Session& session, const Plan& plan,
                                      std::size_t session_count) const;
  void commit(Session& session, Plan plan);
  [[nodiscard]] Enforcement enforcement_of(const Rule& rule, const Scope& scope) const;

  Enforcer& enforcer_;
  QosSettings settings_;
  Sessions sessions_;
  Footprint used_;
  std::uint64_t next_serial_ = 0;
};

}  // namespace rwgate::policy
