// The server of one interface: it answers AARs and STRs.
#pragma once

#include <cstdint>
#include <set>

#include "reservation/bundles.h"
#include "reservation/media.h"
#include "reservation/reservations.h"

namespace rwgate::reservation {

class Server final : public session::SessionApplication {
 public:
  // Registers with the agent.
  Server(const Interface& interface, const Settings& settings, session::Agent& agent,
         Reservations& reservations);

  [[nodiscard]] std::uint64_t mended_filters() const { return mended_filters_; }

  [[nodiscard]] std::uint32_t id() const override { return interface_.application.id; }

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

  void on_timer(session::Dialog& dialog, session::Timer timer, net::Instant now) override;
  void on_restored(session::Dialog& dialog, net::Instant now) override;
  void release(session::Dialog& dialog, net::Instant now) override;
  void on_ended(session::Dialog& dialog, std::optional<session::TerminationCause> cause,
                net::Instant now) override;
  void on_event(const session::FlowEvent& event, net::Instant now) override;

 private:
  // One AAR on its way through.
  struct Transaction {
    const diameter::Message& message;
    session::Dialog* dialog;  // Null until a first AAR has opened it.
    const policy::Session& before;
    Aar aar;
    session::Terms terms;
    Amendment amendment;
  };
  // The AVPs of a success. None while the request waits for more capacity.
  using Outcome = OrFault<std::optional<std::string>>;

  [[nodiscard]] session::Dialog* find_dialog(diameter::Avps avps) const;
  [[nodiscard]] std::string_view name_in(diameter::Avps avps) const;
  Outcome terminate(diameter::Avps avps, session::Dialog* dialog, net::Instant now);
  Outcome reserve(const diameter::Message& message, std::size_t peer, net::Instant now);

  [[nodiscard]] OrFault<void> check_session(const Transaction& transaction) const;
  OrFault<void> plan(Transaction& transaction);
  void plan_scope(Transaction& transaction) const;
  void plan_terms(Transaction& transaction) const;
  Outcome carry_out(Transaction& transaction, net::Instant now);
  void keep_state(Transaction& transaction, bool is_new, net::Instant now);
  [[nodiscard]] std::string grant_of(const Transaction& transaction, bool is_new) const;

  [[nodiscard]] diameter::Reply reply_to(const diameter::Message& request, diameter::Result result,
                                         std::string_view avps) const;
  [[nodiscard]] diameter::Reply refusal_of(const diameter::Message& request,
                                           const diameter::Fault& fault) const;

  const Interface& interface_;
  const Settings& settings_;
  session::Agent& agent_;
  Reservations& reservations_;
  Bundles bundles_;
  std::uint64_t mended_filters_ = 0;
  std::set<std::size_t> peers_that_reverse_;
};

}  // namespace rwgate::reservation
