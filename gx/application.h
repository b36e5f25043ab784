// Gx, as the sessions see it: the PCEF's procedures and their messages.
#pragma once

#include <chrono>

#include "gx/dictionary.h"
#include "gx/provision.h"
#include "gx/scheduler.h"
#include "gx/settings.h"
#include "gx/usage_reporter.h"
#include "pcc/client.h"

namespace rwgate::gx {

class Application final : public pcc::Client {
 public:
  // Registers with the agent and with `pull`.
  Application(Settings settings, session::Agent& agent, pcc::Pull& pull,
              WallClock wall_clock = std::chrono::system_clock::now);

  // With its counts up to date. Null if the session has none.
  const State* look_at(session::Dialog& dialog) { return usage_.look_at(dialog); }

  [[nodiscard]] std::uint32_t id() const override { return diameter::kGxApplication; }

  std::optional<diameter::Message> on_request(const diameter::Message& request, std::size_t peer,
                                              net::Instant now) override;
  [[nodiscard]] diameter::Message refuse(const diameter::Message& request, diameter::Result result,
                                         std::string reason) const override;
  [[nodiscard]] diameter::Result result_for_full_store(
      const diameter::Message& /*request*/) const override {
    return result::kUnableToComply;
  }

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
  [[nodiscard]] bool replaces_forgotten_sessions() const override { return true; }
  session::Outcome::Kind on_finished(const session::FinishedRequest& finished,
                                     net::Instant now) override;

  void on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) override;
  void on_restored(session::Dialog& dialog, net::Instant now) override;
  void on_rules_changed(session::Dialog& dialog, const policy::Effects& effects,
                        net::Instant now) override {
    usage_.on_rules_changed(dialog, effects, now);
  }
  void on_ended(session::Dialog& dialog, std::optional<session::TerminationCause> cause,
                net::Instant now) override;
  void on_tick(net::Instant now) override;
  void on_stop() override { usage_.on_stop(); }
  void on_possible_loss() override { usage_.on_possible_loss(); }

 private:
  [[nodiscard]] diameter::Message refuse(const diameter::Message& request,
                                         const diameter::Fault& fault) const;
  // Empty while it waits for more capacity.
  std::optional<session::OrFault<diameter::Reply>> reauthorize(const diameter::Message& request,
                                                               std::size_t peer, net::Instant now);
  session::OrFault<Provision> read_provision(const session::Dialog& dialog, diameter::Avps avps,
                                             std::size_t peer) const;
  policy::OrRefusal<void> apply(session::Dialog& dialog, Provision& provision, net::Instant now);
  [[nodiscard]] session::Report confirmation_of(const session::Dialog& dialog,
                                                const Provision& provision) const;

  Settings own_settings_;
  session::Dialogs& dialogs_;
  policy::SessionTable& table_;
  diameter::DuplicateCache& duplicates_;
  States states_{dialogs_};
  Scheduler scheduler_;
  UsageReporter usage_;
};

}  // namespace rwgate::gx
