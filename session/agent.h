// The sessions of all applications, behind one door. It hands each message and timer to the
// application that it belongs to. It reads no clock and does no I/O of its own, and it belongs to
// the control thread.
#pragma once

#include <concepts>
#include <map>
#include <optional>
#include <string>

#include "diameter/duplicate_cache.h"
#include "session/application.h"
#include "session/direct_requests.h"
#include "session/saved_values.h"
#include "session/sessions.h"

namespace rwgate::session {

class Agent {
 public:
  Agent(Settings settings, policy::SessionTable& table, diameter::Peers& peers, Recorder& recorder);

  // Before anything is restored or served. It must last as long as calls are made here.
  void add(std::derived_from<Application> auto& application) { applications_.add(application); }

  // The answer may leave once its change is saved and the enforcer has settled. Empty if the
  // application wants to see the request again.
  std::optional<diameter::Message> on_request(const diameter::Message& request, std::size_t peer,
                                              Instant now);
  [[nodiscard]] diameter::Message refuse_as_busy(const diameter::Message& request) const;
  [[nodiscard]] diameter::Message refuse_as_unsaved(const diameter::Message& request) const;

  void on_answer(std::uint64_t token, std::optional<diameter::Message> answer, Instant now);
  // Between these two, waiters hear nothing. A grant that was not saved is told as unanswered.
  void hold_outcomes() { held_.emplace(); }
  void tell_outcomes(bool are_saved);

  void on_bearer(bool is_up);
  // Several times a second.
  void look_at_peers(Instant now);
  // Has each session report, in time, what it has missed of the bearer and of its PD-PE.
  void review_sessions();

  // Call these after answers have left, and again by the time that the second returns. They do a
  // bounded amount of work, so that a million timers do not stall signalling.
  void run_timers(Instant now);
  Instant send_requests(Instant now);
  Instant advance(Instant now) {
    run_timers(now);
    return send_requests(now);
  }

  // For a clean stop. If sessions stay, their meters write an interim record; else they end.
  void close_records(bool sessions_stay, Instant now);

  Sessions& sessions() { return sessions_; }
  RequestQueue& request_queue() { return request_queue_; }
  DirectRequests& direct_requests() { return direct_requests_; }
  SavedValues& values() { return values_; }
  Changes& changes() { return changes_; }
  policy::SessionTable& table() { return table_; }
  diameter::DuplicateCache& duplicates() { return duplicates_; }
  Dialogs& dialogs() { return dialogs_; }
  [[nodiscard]] const Dialogs& dialogs() const { return dialogs_; }
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] const Applications& applications() const { return applications_; }
  [[nodiscard]] const diameter::Peers& peers() const { return peers_; }

 private:
  [[nodiscard]] diameter::Message refuse_as_unsupported(const diameter::Message& request) const;
  void hear(const diameter::Message& message);
  void on_timer(Dialog& dialog, Timer timer, Instant now);
  bool sweep(std::size_t peer, std::string& from, Instant now);
  void finish_requests(Instant now);
  void finish(const FinishedRequest& finished, Instant now);

  Settings settings_;
  policy::SessionTable& table_;
  diameter::Peers& peers_;
  Applications applications_;
  Changes changes_;
  Dialogs dialogs_{changes_};
  SavedValues values_;
  diameter::EndToEndIds end_to_end_ids_;
  DirectRequests direct_requests_{peers_, end_to_end_ids_};
  RequestQueue request_queue_;
  Sessions sessions_;
  diameter::DuplicateCache duplicates_;
  // By peer: its dialogs from this id on are still to be reviewed.
  std::map<std::size_t, std::string> sweeps_;
  std::optional<std::vector<std::pair<Waiter, Outcome>>> held_;
};

}  // namespace rwgate::session
