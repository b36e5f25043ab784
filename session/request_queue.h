// Delivers CCRs: each session's in order and one at a time, with time-outs, retries and failover.
//
// Only dispatch() transmits, so a CCR never overtakes the answer to the request that caused it.
// Nothing calls back: what has come to an end waits in take_finished().
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "diameter/peers.h"
#include "rw/credit_control.h"
#include "session/changes.h"
#include "session/settings.h"

namespace rwgate::session {

// How a request on a subscriber's behalf ended.
struct Outcome {
  enum class Kind : std::uint8_t {
    kGranted,
    kFallback,
    kUnreported,
    kEnded,
    kRefused,
    kUnanswered
  };

  Kind kind;
  std::string session;
  std::optional<diameter::Result> result;
  std::optional<std::uint32_t> bearer_control_mode;
};
using Waiter = std::function<void(const Outcome&)>;

struct Ccr {
  diameter::RequestType type = diameter::RequestType::kUpdate;
  std::optional<rw::TerminationCause> cause;
  // It tells what came of a decision. What comes of its own answer is not told again, or a PD-PE
  // that repeats itself would keep us going in circles.
  bool is_consequence = false;
  std::vector<Waiter> waiters;
  std::string part;            // From rw::encode_report().
  std::uint64_t serial = 0;    // Counts all CCRs in the order in which they were made.
  bool may_have_left = false;  // Before a restart.
};

struct FinishedRequest {
  std::shared_ptr<Dialog> dialog;
  Ccr ccr;
  std::optional<diameter::Message> answer;  // Empty if it was given up or cancelled.
  std::size_t peer = 0;
};

class RequestQueue {
 public:
  RequestQueue(const Settings& settings, diameter::Peers& peers, Changes& changes)
      : settings_(settings), peers_(peers), changes_(changes) {}

  // A report in several parts opens the session with the first, or ends it with the last.
  void send(Dialog& dialog, Ccr ccr, const rw::Report& report, Instant now);
  // Adds a waiter to the dialog's last CCR. False if it has none. An update may wait for a peer
  // without end, but the waiter hears within the time that all attempts would take.
  bool wait_for_last(Dialog& dialog, const Waiter& waiter, Instant now);
  void cancel_all(Dialog& dialog);
  // In the order of serials, and whatever the queue's limit is now.
  void restore(Dialog& dialog, std::uint64_t serial, Ccr ccr, Instant now);

  void on_answer(std::uint64_t token, std::optional<diameter::Message> answer, Instant now);
  void expire(Instant now);
  void dispatch(Instant now);
  std::vector<FinishedRequest> take_finished() { return std::exchange(finished_, {}); }

  [[nodiscard]] bool owes(const Dialog& dialog) const { return lanes_.contains(&dialog); }
  [[nodiscard]] Instant next_due() const;
  // Reports that can be put off should be, while this is false.
  [[nodiscard]] bool has_spare_room() const;
  [[nodiscard]] std::size_t waiting() const { return waiting_; }
  [[nodiscard]] std::uint64_t lost() const { return lost_; }

 private:
  // The CCRs of one dialog. The other fields are about the first.
  struct Lane {
    std::shared_ptr<Dialog> dialog;
    std::list<Ccr> ccrs;
    unsigned attempts = 0;

    std::uint32_t end_to_end = 0;
    std::size_t peer = 0;
    std::uint64_t token = 0;  // Zero unless it is on its way.
    Instant deadline = kNever;
    std::list<Lane*>::iterator place;  // In ready_, unless it is on its way.
  };

  void enqueue(Dialog& dialog, Ccr ccr, Instant now);
  void append(Dialog& dialog, Ccr ccr, Instant now);
  void make_ready(Lane& lane, Instant now);
  void recall(Lane& lane);
  void set_deadline(Lane& lane, Instant deadline);
  void transmit(Lane& lane, const std::vector<diameter::PeerStatus>& peers, Instant now);
  [[nodiscard]] diameter::Party destination(const Lane& lane,
                                            const diameter::PeerStatus& peer) const;
  void retry_or_give_up(Lane& lane, Instant now);
  void finish(Lane& lane, std::optional<diameter::Message> answer, Instant now);

  const Settings& settings_;
  diameter::Peers& peers_;
  Changes& changes_;
  diameter::EndToEndIds end_to_end_ids_;
  std::map<const Dialog*, Lane> lanes_;
  std::list<Lane*> ready_;
  std::map<std::uint64_t, Lane*> on_their_way_;
  std::set<std::pair<Instant, Lane*>> deadlines_;
  std::vector<FinishedRequest> finished_;
  std::deque<std::pair<Instant, FinishedRequest>> impatient_;  // Each holds only a waiter.
  std::uint64_t last_serial_ = 0;
  std::uint64_t last_token_ = 0;
  std::size_t waiting_ = 0;
  std::uint64_t lost_ = 0;
};

}  // namespace rwgate::session
