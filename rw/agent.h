// The PE-PE's procedures, behind one door. It reads no clock and does no I/O of its own, and it
// belongs to the control thread.
#pragma once

#include <optional>
#include <string>

#include "rw/leases.h"
#include "rw/pull.h"
#include "rw/push.h"

namespace rwgate::rw {

class Agent {
 public:
  Agent(session::Settings settings, policy::SessionTable& table, diameter::Peers& peers,
        session::Recorder& recorder);

  // The answer may leave once its change is saved and the enforcer has settled.
  diameter::Message on_request(const diameter::Message& request, std::size_t peer,
                               net::Instant now);
  [[nodiscard]] diameter::Message refuse_as_busy(const diameter::Message& request) const;
  [[nodiscard]] diameter::Message refuse_as_unsaved(const diameter::Message& request) const;
  void forget_replies_since(net::Instant time) { push_.duplicates().forget_since(time); }

  void on_answer(std::uint64_t token, std::optional<diameter::Message> answer, net::Instant now);
  void on_bearer(bool is_up);
  void look_at_peers();
  // Has each session report, in time, what it has missed of the bearer and of its PD-PE.
  void review_sessions() { sweep_from_ = ""; }

  // Call these after answers have left, and again by the time that the second returns. They do a
  // bounded amount of work, so that a million timers do not stall signalling.
  void run_timers(net::Instant now);
  net::Instant send_ccrs(net::Instant now);
  net::Instant advance(net::Instant now) {
    run_timers(now);
    return send_ccrs(now);
  }

  // For a clean stop. If sessions stay, their meters write an interim record; else they end.
  void close_records(bool sessions_stay, net::Instant now);

  Pull& pull() { return pull_; }
  Leases& leases() { return leases_; }
  session::Sessions& sessions() { return sessions_; }
  session::RequestQueue& request_queue() { return request_queue_; }
  session::Changes& changes() { return changes_; }
  policy::SessionTable& table() { return table_; }
  [[nodiscard]] const session::Dialogs& dialogs() const { return dialogs_; }
  [[nodiscard]] const diameter::Peers& peers() const { return peers_; }

 private:
  void hear(const diameter::Message& message);
  void on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now);
  void sweep(net::Instant now);
  void finish_ccrs(net::Instant now);

  session::Settings settings_;
  policy::SessionTable& table_;
  diameter::Peers& peers_;
  session::Changes changes_;
  session::Dialogs dialogs_{changes_};
  session::RequestQueue request_queue_;
  session::Sessions sessions_;
  Push push_;
  Pull pull_;
  Leases leases_{dialogs_, pull_};
  std::optional<std::string> sweep_from_;  // Dialogs from this id on are still to be reviewed.
};

}  // namespace rwgate::rw
