// Asks for policy on a subscriber's behalf (6.2.2), and takes in the answer to every CCR.
#pragma once

#include <deque>
#include <set>
#include <string>
#include <tl/expected.hpp>

#include "policy/enforcer.h"
#include "rw/attachment.h"
#include "rw/credit_control.h"
#include "session/sessions.h"

namespace rwgate::rw {

class Pull {
 public:
  using OrError = tl::expected<void, std::string>;

  Pull(const session::Settings& settings, session::Dialogs& dialogs, session::Sessions& sessions,
       session::RequestQueue& request_queue)
      : settings_(settings),
        dialogs_(dialogs),
        sessions_(sessions),
        request_queue_(request_queue) {}

  void on_unmatched_flow(const policy::UnmatchedFlow& unmatched, net::Instant now);

  // Unless they return an error, these call `waiter` exactly once, now or later.
  OrError attach(const Attachment& attachment, const session::Waiter& waiter, net::Instant now);
  OrError modify(const Attachment& attachment, const session::Waiter& waiter, net::Instant now);
  OrError detach(const Attachment& attachment, const session::Waiter& waiter, net::Instant now);

  session::Outcome::Kind on_finished(const session::FinishedRequest& finished, net::Instant now);
  void ask(session::Dialog& dialog, std::vector<session::Waiter> waiters,
           net::Instant now);  // The initial CCR.
  void check_idle(session::Dialog& dialog, net::Instant now);
  void leave(session::Dialog& dialog, TerminationCause cause, net::Instant now);
  // The same when the subscriber itself has gone, so that its reservations end too.
  void depart(session::Dialog& dialog, TerminationCause cause, net::Instant now);

  [[nodiscard]] bool can_store() const { return !sessions_.trouble(); }

 private:
  OrError start(const Attachment& attachment, std::optional<session::Duration> idle_timeout,
                std::vector<session::Waiter> waiters, net::Instant now);
  [[nodiscard]] tl::expected<session::Dialog*, std::string> find(
      const Attachment& attachment) const;
  [[nodiscard]] std::vector<std::shared_ptr<session::Dialog>> pull_sessions_of(
      const policy::Subscriber& subscriber) const;

  OrError change(session::Dialog& dialog, const Attachment& attachment,
                 const session::Waiter& waiter, net::Instant now);

  session::Outcome::Kind take_answer(session::Dialog& dialog,
                                     const session::FinishedRequest& finished, net::Instant now);
  session::Outcome::Kind take_unusable(session::Dialog& dialog, bool is_initial, net::Instant now);
  void take_refusal(session::Dialog& dialog, bool is_initial, diameter::Result result,
                    net::Instant now);
  void refresh_again(session::Dialog& dialog, net::Instant now);
  session::Outcome::Kind take_silence(session::Dialog& dialog, net::Instant now);
  void turn_away(session::Dialog& dialog, std::optional<TerminationCause> cause, net::Instant now);

  void forget_old_hold_downs(net::Instant now);
  bool may_start(const net::Prefix& subscriber, net::Instant now);

  const session::Settings& settings_;
  session::Dialogs& dialogs_;
  session::Sessions& sessions_;
  session::RequestQueue& request_queue_;
  std::set<net::Prefix> held_down_;
  std::deque<std::pair<net::Prefix, net::Instant>> hold_down_ends_;
  net::Instant starts_paid_until_;
};

}  // namespace rwgate::rw
