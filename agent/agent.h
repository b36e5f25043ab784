// The PE-PE's procedures, behind one door. It reads no clock and does no I/O of its own, and it
// belongs to the control thread.
#pragma once

#include <optional>
#include <string>

#include "agent/leases.h"
#include "agent/pull.h"
#include "agent/push.h"

namespace rwgate::agent {

class Agent {
 public:
  Agent(Settings settings, policy::SessionTable& table, rw::Peers& peers, Recorder& recorder);

  // The answer may leave once its change is saved and the enforcer has settled.
  rw::Message on_request(const rw::Message& request, std::size_t peer, Instant now);
  [[nodiscard]] rw::Message refuse_as_busy(const rw::Message& request) const;
  [[nodiscard]] rw::Message refuse_as_unsaved(const rw::Message& request) const;
  void forget_replies_since(Instant time) { push_.duplicates().forget_since(time); }

  void on_answer(std::uint64_t token, std::optional<rw::Message> answer, Instant now);
  void on_bearer(bool is_up);
  void look_at_peers();
  // Has each session report, in time, what it has missed of the bearer and of its PD-PE.
  void review_sessions() { sweep_from_ = ""; }

  // Call these after answers have left, and again by the time that the second returns. They do a
  // bounded amount of work, so that a million timers do not stall signalling.
  void run_timers(Instant now);
  Instant send_ccrs(Instant now);
  Instant advance(Instant now) {
    run_timers(now);
    return send_ccrs(now);
  }

  // For a clean stop. If sessions stay, their meters write an interim record; else they end.
  void close_records(bool sessions_stay, Instant now);

  Pull& pull() { return pull_; }
  Leases& leases() { return leases_; }
  Sessions& sessions() { return sessions_; }
  RequestQueue& request_queue() { return request_queue_; }
  Changes& changes() { return changes_; }
  policy::SessionTable& table() { return table_; }
  [[nodiscard]] const Dialogs& dialogs() const { return dialogs_; }
  [[nodiscard]] const rw::Peers& peers() const { return peers_; }

 private:
  void hear(const rw::Message& message);
  void on_timer(Dialog& dialog, Timer timer, Instant now);
  void sweep(Instant now);
  void finish_ccrs(Instant now);

  Settings settings_;
  policy::SessionTable& table_;
  rw::Peers& peers_;
  Changes changes_;
  Dialogs dialogs_{changes_};
  RequestQueue request_queue_;
  Sessions sessions_;
  Push push_;
  Pull pull_;
  Leases leases_{dialogs_, pull_};
  std::optional<std::string> sweep_from_;  // Dialogs from this id on are still to be reviewed.
};

}  // namespace rwgate::agent
