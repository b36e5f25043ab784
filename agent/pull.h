// Asks for policy on a subscriber's behalf (6.2.2), and takes in the answer to every CCR.
#pragma once

#include <deque>
#include <set>
#include <string>
#include <tl/expected.hpp>

#include "agent/attachment.h"
#include "agent/sessions.h"
#include "policy/enforcer.h"

namespace rwgate::agent {

class Pull {
 public:
  using OrError = tl::expected<void, std::string>;

  Pull(const Settings& settings, Dialogs& dialogs, Sessions& sessions, RequestQueue& request_queue)
      : settings_(settings),
        dialogs_(dialogs),
        sessions_(sessions),
        request_queue_(request_queue) {}

  void on_unmatched_flow(const policy::UnmatchedFlow& unmatched, Instant now);

  // Unless they return an error, these call `waiter` exactly once, now or later.
  OrError attach(const Attachment& attachment, const Waiter& waiter, Instant now);
  OrError modify(const Attachment& attachment, const Waiter& waiter, Instant now);
  OrError detach(const Attachment& attachment, const Waiter& waiter, Instant now);

  void on_finished(const FinishedRequest& finished, Instant now);
  // Between these two, waiters hear nothing. A grant that was not saved is told as unanswered.
  void hold_outcomes() { held_.emplace(); }
  void tell_outcomes(bool are_saved);
  void ask(Dialog& dialog, std::vector<Waiter> waiters, Instant now);  // The initial CCR.
  void check_idle(Dialog& dialog, Instant now);
  void leave(Dialog& dialog, rw::TerminationCause cause, Instant now);

  [[nodiscard]] bool can_store() const { return !sessions_.trouble(); }

 private:
  OrError start(const Attachment& attachment, std::optional<Duration> idle_timeout,
                std::vector<Waiter> waiters, Instant now);
  [[nodiscard]] tl::expected<Dialog*, std::string> find(const Attachment& attachment) const;
  [[nodiscard]] std::vector<std::shared_ptr<Dialog>> pull_sessions_of(
      const policy::Subscriber& subscriber) const;

  OrError change(Dialog& dialog, const Attachment& attachment, const Waiter& waiter, Instant now);

  Outcome::Kind take_answer(Dialog& dialog, const FinishedRequest& finished, Instant now);
  Outcome::Kind take_silence(Dialog& dialog, Instant now);
  void turn_away(Dialog& dialog, std::optional<rw::TerminationCause> cause, Instant now);

  void forget_old_hold_downs(Instant now);
  bool may_start(const net::Prefix& subscriber, Instant now);

  const Settings& settings_;
  Dialogs& dialogs_;
  Sessions& sessions_;
  RequestQueue& request_queue_;
  std::set<net::Prefix> held_down_;
  std::deque<std::pair<net::Prefix, Instant>> hold_down_ends_;
  Instant starts_paid_until_;
  std::optional<std::vector<std::pair<Waiter, Outcome>>> held_;
};

}  // namespace rwgate::agent
