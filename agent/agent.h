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

  // The answer may leave once the enforcer has settled.
  rw::Message on_request(const rw::Message& request, std::size_t peer, Instant now) {
    return push_.handle(request, peer, now);
  }
  void on_answer(std::uint64_t token, std::optional<rw::Message> answer, Instant now);
  void on_bearer(bool is_up);
  Pull& pull() { return pull_; }
  Leases& leases() { return leases_; }

  // Runs timers and sends CCRs. Call it after answers have left, and again by the time that it
  // returns. It does a bounded amount of work, so that a million timers do not stall signalling.
  Instant advance(Instant now);

  // For a clean stop: ends each session that owes a final record.
  void close_records(Instant now);

  [[nodiscard]] const Dialogs& dialogs() const { return dialogs_; }
  [[nodiscard]] const Courier& courier() const { return courier_; }

 private:
  void on_timer(Dialog& dialog, Timer timer, Instant now);
  void sweep_bearers(Instant now);
  void finish_ccrs(Instant now);

  Settings settings_;
  Dialogs dialogs_;
  Courier courier_;
  Sessions sessions_;
  Push push_;
  Pull pull_;
  Leases leases_{dialogs_, pull_};
  std::optional<std::string>
      sweep_from_;  // Dialogs from this id on may not know the bearer's state.
};

}  // namespace rwgate::agent
