#include "pcc/client.h"

namespace rwgate::pcc {

session::Outcome::Kind Client::on_finished(const session::FinishedRequest& finished,
                                           net::Instant now) {
  return pull_.on_finished(finished, now);
}

void Client::on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) {
  switch (timer) {
    case session::Timer::kRefresh:
      sessions_.report(dialog, {}, now);
      return;
    case session::Timer::kIdle:
      return pull_.check_idle(dialog, now);
    case session::Timer::kRetry:
      return pull_.ask_again(dialog, now);
    case session::Timer::kLease:
      return pull_.depart(dialog, TerminationCause::kSessionTimeout, now);
    default:
      return;
  }
}

void Client::on_restored(session::Dialog& dialog, net::Instant now) {
  if (dialog.pull) {
    dialog.pull->last_active = now;
    pull_.check_idle(dialog, now);
  }
}

void Client::release(session::Dialog& dialog, net::Instant now) {
  pull_.leave(dialog, TerminationCause::kAdministrative, now);
}

}  // namespace rwgate::pcc
