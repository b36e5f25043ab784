// All sessions, and the only way to change one. It belongs to the control thread.
//
// A decision is planned, which may fail and touches nothing, and then committed, which cannot
// fail. So it applies whole or not at all.
#pragma once

#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "policy/decision.h"
#include "policy/enforcer.h"
#include "policy/packed_sessions.h"
#include "policy/saved.h"
#include "policy/session.h"
#include "policy/settings.h"

namespace rwgate::policy {

// What a change did to one session that its PD-PE did not ask for, or that others must record.
struct Effects {
  std::vector<NamedDefinition> preempted;
  std::vector<NamedDefinition> downgraded;
  std::vector<UsageRecord> usage;
  std::vector<PortEvent> ports;
  std::vector<std::pair<std::uint64_t, RuleKey>> changed_rules;  // With their serials.
  bool infers_group_state = false;  // Restoring had to, so the session should be saved again.
  std::vector<UsageRecord> meter_changes;  // In order; see Meters::join(). A final one is empty.
};
using EffectsBySession = std::map<std::string, Effects, std::less<>>;

class SessionTable {
 public:
  struct Footprint {
    std::size_t rules = 0;
    std::size_t filter_entries = 0;
    std::size_t bindings = 0;

    void add(const Footprint& other, int sign = 1);
  };

  SessionTable(Enforcer& enforcer, Settings settings);

  // Opens the session if need be. A refused decision leaves no new session behind.
  OrRefusal<EffectsBySession> apply(std::string_view id, const Decision& decision,
                                    net::Instant now);

  // Empty unless apply() would refuse or pre-empt for want of bandwidth. `session` is null for a
  // new one.
  [[nodiscard]] std::optional<Shortage> shortage_of(const Session* session,
                                                    const Decision& decision) const;
  // See Ledger.
  void set_capacity(const PoolId& pool, net::BitRate capacity) {
    ledger_.set_capacity(pool, capacity);
  }
  // Pre-empts what stands in the way of these capacities. Empty, and harmless, if it cannot.
  std::optional<EffectsBySession> make_room(const Capacities& capacities, Priority priority,
                                            net::Instant now);

  Effects release(std::string_view id, net::Instant now);
  std::vector<UsageRecord> take_interim_usage(std::string_view id, net::Instant now);

  // Without its rules and its usage, which are saved apart.
  [[nodiscard]] static SavedSession save(const Session& session);
  std::vector<UsageRecord> save_usage(std::string_view id, net::Instant now);
  [[nodiscard]] std::vector<nat::LatchState> save_latches(const Rule& rule) const;

  // Packets see nothing of these two before the third, and no other call may come between.
  // restore() says why the session no longer fits the settings, and otherwise empties `saved`.
  tl::expected<Effects, std::string> restore(const std::string& id, SavedSession& saved,
                                             net::Instant now);
  void forget(std::string_view id, net::Instant now);
  void publish_restored();

  // After it, the counters of the rules that the last change ended are final.
  void settle() { enforcer_.settle(); }

  // Saves memory. It ends every pointer into a session, so call it between requests.
  void pack_idle();

  // These are empty if it is gone.
  [[nodiscard]] std::optional<Holder> holder_of(RuleId rule) const {
    return holder_in(rules_by_id_, rule);
  }
  [[nodiscard]] std::optional<Holder> holder_of(nat::LatchId latch) const {
    return holder_in(rules_by_latch_, latch);
  }

  [[nodiscard]] const Session* find(std::string_view id) const;
  [[nodiscard]] const PackedSessions& sessions() const { return sessions_; }
  [[nodiscard]] std::size_t rule_count() const { return used_.rules; }
  [[nodiscard]] const Footprint& used() const { return used_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] const Catalogue& catalogue() const { return settings_.catalogue; }
  [[nodiscard]] const Ports& ports() const { return ports_; }
  [[nodiscard]] const Ledger& ledger() const { return ledger_; }
  [[nodiscard]] const Enforcer& enforcer() const { return enforcer_; }

 private:
  class Commit;

  struct Place {
    CapId session{};
    const std::pair<const RuleKey, Rule>* rule = nullptr;  // Stale while the session is packed.
  };

  [[nodiscard]] std::optional<Holder> holder_in(const std::deque<Place>& places, auto id) const {
    const auto index = static_cast<std::size_t>(id);
    if (index >= places.size() || places[index].rule == nullptr) {
      return std::nullopt;
    }
    const auto& [name, session] = sessions_.at(places[index].session);
    const auto& [key, rule] = *places[index].rule;
    return Holder{&name, &session.scope, &key, &rule};
  }

  void index(const Rule& rule, const Place& place);

  [[nodiscard]] Footprint footprint_of(const Rule& rule, const Scope& scope) const;
  [[nodiscard]] Footprint footprint_after(const Session& session, const Plan& plan) const;
  [[nodiscard]] OrRefusal<void> check_room(const Session& session, const Plan& plan,
                                           std::size_t session_count) const;

  [[nodiscard]] std::string passed_limit(const Footprint& needed, std::size_t session_count) const;
  [[nodiscard]] tl::expected<void, std::string> check_fit(const SavedSession& saved) const;

  Enforcer& enforcer_;
  Settings settings_;
  Ledger ledger_;
  Ports ports_;
  PackedSessions sessions_;
  std::deque<Place> rules_by_id_;
  std::deque<Place> rules_by_latch_;
  Footprint used_;
  std::uint64_t next_serial_ = 0;
};

}  // namespace rwgate::policy
