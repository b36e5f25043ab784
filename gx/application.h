// Gx, as the sessions see it: the PCEF's procedures and their messages.
#pragma once

#include <chrono>
#include <functional>

#include "gx/dictionary.h"
#include "gx/provision.h"
#include "gx/settings.h"
#include "gx/states.h"
#include "pcc/client.h"

namespace rwgate::gx {

class Application final : public pcc::Client {
 public:
  // A PCRF gives its times by the wall clock.
  using WallClock = std::function<std::chrono::system_clock::time_point()>;

  // Registers with the agent and with `pull`.
  Application(Settings settings, session::Agent& agent, pcc::Pull& pull,
              WallClock wall_clock = std::chrono::system_clock::now);

  // With its counts up to date. Null if the session has none.
  const State* look_at(session::Dialog& dialog);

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
                        net::Instant now) override;
  void on_ended(session::Dialog& dialog, std::optional<session::TerminationCause> cause,
                net::Instant now) override;
  void on_tick(net::Instant now) override;
  void on_stop() override;
  void on_possible_loss() override;

 private:
  [[nodiscard]] WallTime wall_time() const;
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

  void follow_schedule(session::Dialog& dialog, net::Instant now);
  void arm_schedule(session::Dialog& dialog, net::Instant now);
  void watch_usage(session::Dialog& dialog, net::Instant now);
  void watch_usage_soon(session::Dialog& dialog, net::Instant due);

  Settings own_settings_;
  session::Dialogs& dialogs_;
  policy::SessionTable& table_;
  diameter::DuplicateCache& duplicates_;
  WallClock wall_clock_;
  States states_{dialogs_};
  // Of the sessions that have ended since the last tick, by charging id, in case that is undone.
  std::map<std::uint64_t, std::vector<KeyUsage>> last_usage_;
  std::optional<WallTime> steady_origin_;  // When the steady clock was zero, by the wall clock.
};

}  // namespace rwgate::gx
