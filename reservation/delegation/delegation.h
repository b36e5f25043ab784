// Rr's delegated model, in both roles: it answers the other node's pushes, negotiations, queries
// and events.
#pragma once

#include "reservation/delegation/negotiator.h"
#include "reservation/reservations.h"

namespace rwgate::reservation {

class Delegation final : public session::Application {
 public:
  // Registers with the agent.
  Delegation(std::span<const Resource> resources, session::Agent& agent,
             Reservations& reservations);

  [[nodiscard]] const Grants& grants() const { return grants_; }

  [[nodiscard]] std::uint32_t id() const override { return kDelegationApplication.id; }

  std::optional<diameter::Message> on_request(const diameter::Message& request, std::size_t peer,
                                              net::Instant now) override;
  [[nodiscard]] diameter::Message refuse(const diameter::Message& request, diameter::Result result,
                                         std::string reason) const override;
  [[nodiscard]] diameter::Result result_for_full_store(
      const diameter::Message& /*request*/) const override {
    return result::kSystemUnavailable;
  }

  void on_event(const session::FlowEvent& event, net::Instant now) override;
  void on_values_restored() override;
  void on_tick(net::Instant now) override;

 private:
  OrFault<Bandwidths> serve(const diameter::Message& request, std::size_t peer, net::Instant now);
  void keep_crossed_from_lowering(const diameter::Message& udr, const Resource& resource,
                                  Bandwidths& asked);
  OrFault<Bandwidths> negotiate(std::size_t peer, std::string_view name, const Bandwidths& asked,
                                net::Instant now);
  [[nodiscard]] std::set<std::string> lines_shared_with(std::size_t peer) const;
  OrFault<Bandwidths> take_events(diameter::Avps avps, std::size_t peer, net::Instant now);
  [[nodiscard]] diameter::Message answer(const diameter::Message& request,
                                         const OrFault<Bandwidths>& outcome) const;

  session::Agent& agent_;
  Reservations& reservations_;
  Grants grants_;
  Negotiator negotiator_;
  std::map<diameter::DuplicateCache::Key, net::Instant>
      crossed_;  // UDRs that were put off, and when.
};

}  // namespace rwgate::reservation
