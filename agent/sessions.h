// The life of a session in either mode: opening, taking a decision and its terms, reporting,
// ending. It keeps the dialogs and the session table in step.
#pragma once

#include <optional>
#include <string>

#include "agent/courier.h"
#include "agent/dialogs.h"
#include "policy/session_table.h"
#include "rw/credit_control.h"

namespace rwgate::agent {

// Takes what must be kept on record.
class Recorder {
 public:
  Recorder() = default;
  Recorder(const Recorder&) = delete;
  Recorder& operator=(const Recorder&) = delete;
  virtual ~Recorder() = default;

  virtual void write(const Dialog& dialog, const policy::UsageRecord& record) = 0;
  virtual void write(const Dialog& dialog, const policy::PortEvent& event, Instant now) = 0;
};

class Sessions {
 public:
  Sessions(const Settings& settings, policy::SessionTable& table, Dialogs& dialogs,
           Courier& courier, Recorder& recorder)
      : settings_(settings),
        table_(table),
        dialogs_(dialogs),
        courier_(courier),
        recorder_(recorder) {}

  // A Session-Id of our own.
  std::string new_id();

  // These apply the decision whole or not at all. `pull` is null for a pushed session.
  policy::OrRefusal<Dialog*> open(std::string id, const policy::Decision& decision,
                                  const rw::Terms& terms, std::unique_ptr<PullState> pull,
                                  Instant now);
  policy::OrRefusal<void> modify(Dialog& dialog, const policy::Decision& decision,
                                 const rw::Terms& terms, Instant now);

  // With a cause, the gateway ends it and says so; `last_words` go into that CCR. Without one,
  // nothing more is sent.
  void end(Dialog& dialog, std::optional<rw::TerminationCause> cause, Instant now,
           rw::Report last_words = {});

  // Ends rules on the gateway's or the subscriber's behalf, and with the last one the session.
  void end_rules(Dialog& dialog, const std::vector<std::string>& names, Instant now);

  // False if there is no PD-PE that knows the session. `ccr` is an update.
  bool report(Dialog& dialog, rw::Report report, Instant now, Ccr ccr = {});
  void report_all_rules(Dialog& dialog, rw::Triggers events, Instant now);
  void write_interim_usage(Dialog& dialog, Instant now);

  // Whether both ports have a link. Each dialog learns of it in reconcile_bearer().
  void set_bearer_up(bool is_up) { bearer_is_up_ = is_up; }
  [[nodiscard]] bool bearer_is_up() const { return bearer_is_up_; }
  void reconcile_bearer(Dialog& dialog, Instant now);

  [[nodiscard]] const policy::Session& policy_of(const Dialog& dialog) const {
    return *table_.find(dialog.id);
  }
  [[nodiscard]] const policy::Catalogue& catalogue() const { return table_.catalogue(); }
  [[nodiscard]] rw::RuleStatus status_of_installed() const {
    return bearer_is_up_ ? rw::RuleStatus::kActive : rw::RuleStatus::kTemporarilyInactive;
  }
  // Of the decision's rules that have one, in its order.
  [[nodiscard]] std::vector<rw::Binding> bindings_of(const Dialog& dialog,
                                                     const policy::Decision& decision) const;
  [[nodiscard]] std::uint64_t packets_passed(const Dialog& dialog) const;

 private:
  void follow_up(Dialog& dialog, const rw::Terms& terms, const policy::EffectsBySession& effects,
                 Instant now);
  void adopt(Dialog& dialog, const rw::Terms& terms, Instant now);
  void tell_of(Dialog& dialog, const policy::Effects& effects, bool only_if_grave, Instant now);
  void report_ended(Dialog& dialog, rw::Report report, rw::TerminationCause cause_if_last,
                    Instant now);
  [[nodiscard]] std::vector<policy::UsageRecord> record(const Dialog& dialog,
                                                        const policy::Effects& effects,
                                                        Instant now) const;
  [[nodiscard]] rw::Traffic traffic_of(const Dialog& dialog, const policy::Definition& rule,
                                       policy::FlowStatus status) const;
  [[nodiscard]] std::vector<rw::RuleReport> status_of_all_rules(const Dialog& dialog) const;

  const Settings& settings_;
  policy::SessionTable& table_;
  Dialogs& dialogs_;
  Courier& courier_;
  Recorder& recorder_;
  std::uint64_t last_id_ = 0;
  std::uint32_t last_charging_id_ = 0;
  bool bearer_is_up_ = true;
};

}  // namespace rwgate::agent
