// Rw, as the sessions see it: the PE-PE's procedures and their messages.
#pragma once

#include "pcc/client.h"
#include "rw/push.h"
#include "session/agent.h"

namespace rwgate::rw {

class Application final : public pcc::Client {
 public:
  // Registers with both.
  Application(session::Agent& agent, pcc::Pull& pull);

  [[nodiscard]] std::uint32_t id() const override { return diameter::kRwApplication; }

  std::optional<diameter::Message> on_request(const diameter::Message& request, std::size_t peer,
                                              net::Instant now) override;
  [[nodiscard]] diameter::Message refuse(const diameter::Message& request, diameter::Result result,
                                         std::string reason) const override;
  [[nodiscard]] diameter::Result result_for_full_store(
      const diameter::Message& request) const override;

  [[nodiscard]] std::vector<session::OwedRequest> requests_for(
      const session::Dialog& dialog, const session::Report& report,
      session::OwedRequest request) const override;
  [[nodiscard]] diameter::Message compose(const session::Dialog& dialog,
                                          const session::OwedRequest& request,
                                          const session::Delivery& delivery) const override;
  tl::expected<session::Report, std::string> apply_answer(session::Dialog& dialog,
                                                          const session::FinishedRequest& finished,
                                                          policy::Decision decision,
                                                          net::Instant now) override;
  [[nodiscard]] bool replaces_forgotten_sessions() const override { return false; }

 private:
  Push push_;
};

}  // namespace rwgate::rw
