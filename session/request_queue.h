// Delivers the requests that sessions owe: each session's in order and one at a time. Each peer has
// a window and a limit of its own, so that one peer's trouble delays no other.
//
// Only dispatch() transmits, so a request never overtakes the answer that caused it, and dispatch()
// changes nothing that is saved. Nothing calls back: what has ended waits in take_finished().
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "diameter/peers.h"
#include "session/application.h"
#include "session/changes.h"
#include "session/route.h"
#include "session/settings.h"

namespace rwgate::session {

class RequestQueue {
 public:
  RequestQueue(const CcrSettings& settings, const Applications& applications,
               diameter::Peers& peers, diameter::EndToEndIds& ids, Changes& changes)
      : settings_(settings),
        applications_(applications),
        peers_(peers),
        end_to_end_ids_(ids),
        changes_(changes) {}

  // The dialog need not be open any more.
  void send(Dialog& dialog, OwedRequest request, Instant now);
  // The same, for what the dialog's application makes of a report.
  void send(Dialog& dialog, OwedRequest request, const Report& report, Instant now);
  // Adds a waiter to the dialog's last request. False if it has none. An update may wait for a peer
  // without end, but the waiter hears within the time that all attempts would take.
  bool wait_for_last(Dialog& dialog, const Waiter& waiter, Instant now);
  void cancel_all(Dialog& dialog);
  void on_new_owner(const Dialog& dialog);
  // In the order of serials, and whatever the queue's limit is now.
  void restore(Dialog& dialog, OwedRequest request, Instant now);

  void on_answer(std::uint64_t token, std::optional<diameter::Message> answer, Instant now);
  void expire(Instant now);
  void dispatch(Instant now);
  std::vector<FinishedRequest> take_finished() { return std::exchange(finished_, {}); }

  [[nodiscard]] bool owes(const Dialog& dialog) const { return lanes_.contains(&dialog); }
  [[nodiscard]] Instant next_due() const;
  // While this is false, that peer's sessions should put off the reports that can wait.
  [[nodiscard]] bool has_spare_room(std::size_t peer) const;
  [[nodiscard]] std::size_t waiting() const { return waiting_; }
  [[nodiscard]] std::uint64_t lost() const { return lost_; }

 private:
  struct Lane;
  using Line = std::list<Lane*>;

  // The requests of one dialog. The first is on its way, stands in a line, or else rests.
  struct Lane {
    std::shared_ptr<Dialog> dialog;
    std::list<OwedRequest> requests;
    std::size_t account = kNoPeer;  // The peer whose limit they count against.
    std::optional<Route> route;
    std::uint64_t token = 0;  // Zero unless it is on its way.
    Line* line = nullptr;
    Line::iterator place;
    Instant deadline = kNever;
  };

  struct Window {
    Line openings;  // A subscriber waits for these, so they go first.
    Line reports;
    std::size_t on_their_way = 0;
    bool is_open = false;
  };

  void append(Dialog& dialog, OwedRequest request, Instant now);
  void begin_first(Lane& lane, Instant now);
  void make_ready(Lane& lane, Instant now);
  static void line_up(Lane& lane, Line& line);
  void recall(Lane& lane);
  void set_deadline(Lane& lane, Instant deadline);
  void follow_peers(const std::vector<diameter::PeerStatus>& peers, Instant now);
  void assign(Lane& lane, const std::vector<diameter::PeerStatus>& peers, Instant now);
  void transmit(Lane& lane, Instant now);
  void retry_or_give_up(Lane& lane, Instant now);
  void give_up(Lane& lane, Instant now);
  void finish(Lane& lane, std::optional<diameter::Message> answer, Instant now);

  const CcrSettings& settings_;
  const Applications& applications_;
  diameter::Peers& peers_;
  diameter::EndToEndIds& end_to_end_ids_;
  Changes& changes_;
  std::map<const Dialog*, Lane> lanes_;
  Line ready_;                  // To be given a peer.
  Line stranded_;               // Until a peer opens.
  std::deque<Window> windows_;  // By peer.
  std::map<std::uint64_t, Lane*> on_their_way_;
  std::set<std::pair<Instant, Lane*>> deadlines_;
  std::vector<FinishedRequest> finished_;
  std::deque<std::pair<Instant, FinishedRequest>> impatient_;  // Each holds only a waiter.
  std::array<std::size_t, kNoPeer + 1> accounts_{};
  std::uint64_t last_serial_ = 0;
  std::uint64_t last_token_ = 0;
  std::size_t waiting_ = 0;
  std::uint64_t lost_ = 0;
};

}  // namespace rwgate::session
