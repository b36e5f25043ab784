// The life of a session in either mode: opening, taking a decision and its terms, reporting,
// ending. It keeps the dialogs and the session table in step.
#pragma once

#include <optional>
#include <string>

#include "policy/session_table.h"
#include "session/dialogs.h"
#include "session/request_queue.h"
#include "session/restart_detector.h"

namespace rwgate::session {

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

// Can get a pool more capacity from another node.
class CapacitySource {
 public:
  CapacitySource() = default;
  CapacitySource(const CapacitySource&) = delete;
  CapacitySource& operator=(const CapacitySource&) = delete;
  virtual ~CapacitySource() = default;

  // Whether the request should come again later. That ends within 2 s.
  virtual bool negotiates_for(const diameter::Message& request, const policy::Shortage& shortage,
                              Instant now) = 0;
};

class Sessions {
 public:
  Sessions(const Settings& settings, const Applications& applications, policy::SessionTable& table,
           Dialogs& dialogs, RequestQueue& request_queue, Recorder& recorder, Changes& changes)
      : settings_(settings),
        applications_(applications),
        table_(table),
        dialogs_(dialogs),
        request_queue_(request_queue),
        recorder_(recorder),
        changes_(changes) {}

  // A Session-Id of our own.
  std::string new_id();
  [[nodiscard]] bool is_own_id(std::string_view id) const;
  [[nodiscard]] std::uint64_t last_id() const { return last_id_; }
  void skip_ids_to(std::uint64_t id) { last_id_ = id; }

  // Why the store cannot be written, if so. No session opens meanwhile.
  [[nodiscard]] const std::optional<std::string>& trouble() const { return trouble_; }
  void set_trouble(std::optional<std::string> cause) { trouble_ = std::move(cause); }
  [[nodiscard]] policy::Refusal refusal_for_trouble() const;
  // Whether the decision only restates, closes or removes. Such a one applies in trouble too.
  [[nodiscard]] bool grants_nothing(const Dialog& dialog, const policy::Decision& decision) const;

  void set_capacity_source(CapacitySource& source) { capacity_source_ = &source; }
  // True if the decision does not fit, but soon may. `dialog` is null for a new session.
  bool awaits_capacity(const diameter::Message& request, const Dialog* dialog,
                       const policy::Decision& decision, Instant now);
  // Pre-empts rules under `priority`, so that the pools can shrink. False if that is not enough.
  bool make_room(const policy::Capacities& capacities, policy::Priority priority, Instant now);

  // These apply the decision whole or not at all. `pull` is null for a pushed session.
  // The id must not be in use by any application.
  policy::OrRefusal<Dialog*> open(std::uint32_t application, std::string id,
                                  const policy::Decision& decision, const Terms& terms,
                                  std::unique_ptr<PullState> pull, Instant now);
  policy::OrRefusal<void> modify(Dialog& dialog, const policy::Decision& decision,
                                 const Terms& terms, Instant now);

  // Makes the sender the session's owner. open() and modify() do that too.
  void set_owner(Dialog& dialog, const Terms& terms);

  // With a cause, the gateway ends it and says so; `last_words` go into that request. Without one,
  // nothing more is sent.
  void end(Dialog& dialog, std::optional<TerminationCause> cause, Instant now,
           Report last_words = {});

  // Tell every application. The first may end any session of that subscriber but Rw's and Gx's.
  void announce_detachment(const policy::Subscriber& subscriber, Instant now);
  void announce(const Dialog& dialog, Trigger kind, std::vector<policy::Filter> filters,
                Instant now);

  // Ends rules on the gateway's or the subscriber's behalf, and with the last one the session.
  void end_rules(Dialog& dialog, const std::vector<std::string>& names, Instant now);

  // False if there is no PD-PE that knows the session. `request` is an update.
  bool report(Dialog& dialog, Report report, Instant now, OwedRequest request = {});
  void report_all_rules(Dialog& dialog, Triggers events, Instant now, OwedRequest request = {});
  void write_interim_usage(Dialog& dialog, Instant now);

  // Whether both ports have a link. Each dialog learns of it in reconcile_bearer().
  void set_bearer_up(bool is_up) { bearer_is_up_ = is_up; }
  [[nodiscard]] std::optional<bool> bearer_is_up() const { return bearer_is_up_; }
  void reconcile_bearer(Dialog& dialog, Instant now);

  // Asks a PD-PE that has restarted since it last spoke for the session whether it still knows it.
  void reconcile_pdpe(Dialog& dialog, Instant now);
  RestartDetector& restart_detector() { return restart_detector_; }

  void on_latched(nat::LatchId latch);
  void arm_usage_timers(Dialog& dialog, Instant now);

  // In sessions_restore.cc. After restore(), one of the next two follows once all are back.
  tl::expected<policy::Effects, std::string> restore(const std::shared_ptr<Dialog>& dialog,
                                                     policy::SavedSession& saved, Instant now);
  void catch_up(Dialog& dialog, const policy::Effects& effects, Instant now);
  void end_unrestored(Dialog& dialog, const policy::SavedSession& saved, Instant now);
  void forget(Dialog& dialog, Instant now);  // As a crash would.

  [[nodiscard]] const policy::Session& policy_of(const Dialog& dialog) const {
    return *table_.find(dialog.id);
  }
  [[nodiscard]] const policy::Catalogue& catalogue() const { return table_.catalogue(); }
  [[nodiscard]] diameter::RuleStatus status_of_installed() const {
    return bearer_is_up_ != false ? diameter::RuleStatus::kActive
                                  : diameter::RuleStatus::kTemporarilyInactive;
  }
  // Of the decision's rules that have one, in its order.
  [[nodiscard]] std::vector<Binding> bindings_of(const Dialog& dialog,
                                                 const policy::Decision& decision) const;
  [[nodiscard]] std::uint64_t packets_passed(const Dialog& dialog) const;

 private:
  void follow_up(Dialog& dialog, const Terms& terms, const policy::EffectsBySession& effects,
                 Instant now);
  void show_applications(const policy::EffectsBySession& effects, Instant now);
  void take_leave(Dialog& dialog, std::optional<TerminationCause> cause, Report last_words,
                  Instant now);
  void adopt(Dialog& dialog, const Terms& terms, Instant now);
  void tell_of(Dialog& dialog, const policy::Effects& effects, bool only_if_grave, Instant now);
  void report_ended(Dialog& dialog, Report report, TerminationCause cause_if_last, Instant now);
  [[nodiscard]] std::vector<policy::UsageRecord> record(Dialog& dialog,
                                                        const policy::Effects& effects,
                                                        Instant now) const;
  [[nodiscard]] Traffic traffic_of(const Dialog& dialog, const policy::Definition& rule,
                                   policy::FlowStatus status) const;
  [[nodiscard]] std::vector<RuleReport> status_of_all_rules(const Dialog& dialog) const;

  const Settings& settings_;
  const Applications& applications_;
  policy::SessionTable& table_;
  Dialogs& dialogs_;
  RequestQueue& request_queue_;
  Recorder& recorder_;
  Changes& changes_;
  CapacitySource* capacity_source_ = nullptr;
  RestartDetector restart_detector_;
  std::optional<std::string> trouble_;
  std::uint64_t last_id_ = 0;
  std::optional<bool> bearer_is_up_;  // Empty until the links have negotiated.
};

}  // namespace rwgate::session
