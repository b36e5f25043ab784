// The requests that we make of the other node: negotiations for a request that does not fit, and
// audits whenever the two may disagree.
//
// A resource has one request open at a time. Whichever message is lost, the delegated node is left
// with no more than the delegating one has on record, and the next audit makes them equal.
#pragma once

#include <map>
#include <vector>

#include "reservation/delegation/grants.h"

namespace rwgate::reservation {

class Negotiator final : public session::CapacitySource {
 public:
  static constexpr std::chrono::seconds kPatience{2};

  Negotiator(Grants& grants, session::Agent& agent);

  bool negotiates_for(const diameter::Message& request, const policy::Shortage& shortage,
                      net::Instant now) override;
  void on_tick(net::Instant now);
  void doubt_all();

  [[nodiscard]] bool has_request_open(const Resource& resource) const {
    return links_.at(&resource).open != 0;
  }
  // Then that one may still be on its way.
  [[nodiscard]] bool was_left_unanswered(const Resource& resource) const {
    return links_.at(&resource).was_unanswered;
  }
  void send(diameter::Command command, std::size_t peer, const diameter::AvpWriter& body,
            session::DirectRequests::OnAnswer on_answer);

 private:
  struct Link {
    std::uint64_t open = 0;  // The serial of its request, if one is.
    bool was_unanswered = false;
    net::Instant next_audit;
    std::uint64_t connections = 0;
  };

  struct Waiter {
    net::Instant deadline;
    std::map<const Resource*, std::uint64_t> asked;  // With that request's serial.
  };

  void audit(const Resource& resource);
  void ask(const Resource& resource, const Bandwidths& request);
  // False if the two nodes may disagree now.
  bool take_answer(const Resource& resource, const Bandwidths& request,
                   const diameter::Message& answer);
  bool take_audit(const Resource& resource, const diameter::Message& answer);
  bool take_negotiation(const Resource& resource, const Bandwidths& request,
                        const Amounts& granted);

  Grants& grants_;
  session::Agent& agent_;
  std::map<const Resource*, Link> links_;
  std::map<diameter::DuplicateCache::Key, Waiter> waiters_;
  std::uint64_t last_serial_ = 0;
};

}  // namespace rwgate::reservation
