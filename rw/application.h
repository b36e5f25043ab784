// Rw, as the sessions see it: the PE-PE's procedures and their messages.
#pragma once

#include "rw/leases.h"
#include "rw/pull.h"
#include "rw/push.h"
#include "session/agent.h"

namespace rwgate::rw {

class Application final : public session::SessionApplication {
 public:
  // Registers with the agent.
  explicit Application(session::Agent& agent);

  Pull& pull() { return pull_; }
  Leases& leases() { return leases_; }

  [[nodiscard]] std::uint32_t id() const override { return diameter::kRwApplication; }

  std::optional<diameter::Message> on_request(const diameter::Message& request, std::size_t peer,
                                              net::Instant now) override;
  [[nodiscard]] diameter::Message refuse(const diameter::Message& request, diameter::Result result,
                                         std::string reason) const override;
  [[nodiscard]] diameter::Result result_for_full_store(
      const diameter::Message& request) const override;

  [[nodiscard]] std::vector<session::OwedRequest> requests_for(
      const session::Dialog& dialog, const Report& report,
      session::OwedRequest request) const override;
  [[nodiscard]] diameter::Message compose(const session::Dialog& dialog,
                                          const session::OwedRequest& request,
                                          const session::Delivery& delivery) const override;
  session::Outcome::Kind on_finished(const session::FinishedRequest& finished,
                                     net::Instant now) override;

  void on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) override;
  void on_restored(session::Dialog& dialog, net::Instant now) override;
  void release(session::Dialog& dialog, net::Instant now) override;

 private:
  const session::Settings& settings_;
  session::Sessions& sessions_;
  Push push_;
  Pull pull_;
  Leases leases_;
};

}  // namespace rwgate::rw
