// Asks for policy on a subscriber's behalf (Rw's 6.2.2), on Rw or Gx, and takes in the answer to
// every CCR.
#pragma once

#include <deque>
#include <set>
#include <string>
#include <tl/expected.hpp>

#include "pcc/attachment.h"
#include "policy/enforcer.h"
#include "session/agent.h"

namespace rwgate::pcc {

using session::Report;
using session::TerminationCause;

class Client;

class Pull {
 public:
  using OrError = tl::expected<void, std::string>;

  explicit Pull(session::Agent& agent)
      : settings_(agent.settings()),
        peers_(agent.peers()),
        dialogs_(agent.dialogs()),
        sessions_(agent.sessions()),
        request_queue_(agent.request_queue()) {}

  // To a peer that has several of them, a new session speaks the one that was added first.
  void add(Client& client) { clients_.push_back(&client); }

  // A pull session comes before a pushed one. Null if there is neither.
  [[nodiscard]] session::Dialog* find_by_address(const net::Address& address) const;

  void on_unmatched_flow(const policy::UnmatchedFlow& unmatched, net::Instant now);

  // Unless they return an error, these call `waiter` exactly once, now or later.
  OrError attach(const Attachment& attachment, const session::Waiter& waiter, net::Instant now);
  OrError modify(const Attachment& attachment, const session::Waiter& waiter, net::Instant now);
  OrError detach(const Attachment& attachment, const session::Waiter& waiter, net::Instant now);

  session::Outcome::Kind on_finished(const session::FinishedRequest& finished, net::Instant now);
  void ask_again(session::Dialog& dialog, net::Instant now);  // While it is on its fallback.
  void check_idle(session::Dialog& dialog, net::Instant now);
  void leave(session::Dialog& dialog, TerminationCause cause, net::Instant now);
  // The same when the subscriber itself has gone, so that its reservations end too.
  void depart(session::Dialog& dialog, TerminationCause cause, net::Instant now);

  // Ends the session, and keeps the subscriber's packets from starting the next one at once.
  void turn_away(session::Dialog& dialog, std::optional<TerminationCause> cause, net::Instant now);

  [[nodiscard]] bool can_store() const { return !sessions_.trouble(); }

 private:
  [[nodiscard]] Client* client_of(const session::Dialog& dialog) const;
  [[nodiscard]] std::uint32_t application_to_ask() const;
  tl::expected<session::Dialog*, std::string> start(const Attachment& attachment,
                                                    std::optional<session::Duration> idle_timeout,
                                                    std::vector<session::Waiter> waiters,
                                                    net::Instant now);
  [[nodiscard]] tl::expected<session::Dialog*, std::string> find(
      const Attachment& attachment) const;
  [[nodiscard]] std::vector<std::shared_ptr<session::Dialog>> pull_sessions_of(
      const policy::Subscriber& subscriber) const;

  void ask(session::Dialog& dialog, std::vector<session::Waiter> waiters, net::Instant now);
  OrError change(session::Dialog& dialog, const Attachment& attachment,
                 const session::Waiter& waiter, net::Instant now);

  session::Outcome::Kind take_answer(session::Dialog& dialog,
                                     const session::FinishedRequest& finished, net::Instant now);
  session::Outcome::Kind take_unusable(session::Dialog& dialog, bool is_initial, net::Instant now);
  void take_refusal(session::Dialog& dialog, const session::OwedRequest& request,
                    diameter::Result result, net::Instant now);
  void refresh_again(session::Dialog& dialog, net::Instant now);
  session::Outcome::Kind take_silence(session::Dialog& dialog, net::Instant now);
  void replace(session::Dialog& forgotten, net::Instant now);

  void forget_old_hold_downs(net::Instant now);
  bool may_start(const net::Prefix& subscriber, net::Instant now);

  const session::Settings& settings_;
  const diameter::Peers& peers_;
  session::Dialogs& dialogs_;
  session::Sessions& sessions_;
  session::RequestQueue& request_queue_;
  std::vector<Client*> clients_;
  std::set<net::Prefix> held_down_;
  std::deque<std::pair<net::Prefix, net::Instant>> hold_down_ends_;
  net::Instant starts_paid_until_;
};

}  // namespace rwgate::pcc
