// An application in which the gateway asks a server for policy. Pull runs its procedures, and it
// supplies the messages.
#pragma once

#include <optional>

#include "pcc/pull.h"

namespace rwgate::pcc {

class Client : public session::SessionApplication {
 public:
  // Applies a CCA of success together with `decision`, which has no installs. Returns the rules
  // and bindings that the server must hear of, or why the answer is of no use.
  virtual tl::expected<Report, std::string> apply_answer(session::Dialog& dialog,
                                                         const session::FinishedRequest& finished,
                                                         policy::Decision decision,
                                                         net::Instant now) = 0;
  // Whether a subscriber gets a new session when the server no longer knows the old one.
  [[nodiscard]] virtual bool replaces_forgotten_sessions() const = 0;

  session::Outcome::Kind on_finished(const session::FinishedRequest& finished,
                                     net::Instant now) override;
  void on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) override;
  void on_restored(session::Dialog& dialog, net::Instant now) override;
  void release(session::Dialog& dialog, net::Instant now) override;

 protected:
  Client(session::Agent& agent, Pull& pull)
      : settings_(agent.settings()), sessions_(agent.sessions()), pull_(pull) {}

  const session::Settings& settings_;
  session::Sessions& sessions_;
  Pull& pull_;
};

}  // namespace rwgate::pcc
