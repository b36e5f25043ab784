// Where one request goes next, how long it rests, and when it is given up.
//
// It goes round the peers that may take it, each once, beginning with the one that its session came
// by. Between rounds it rests, twice as long each time. A session's owner is the server that last
// spoke for it. Another server can take the session over by a success, but cannot refuse for it.
#pragma once

#include <bitset>
#include <optional>
#include <span>

#include "diameter/peers.h"
#include "session/owed_request.h"
#include "session/settings.h"

namespace rwgate::session {

class Route {
 public:
  struct Hop {
    std::size_t peer = 0;
    diameter::Party destination;
    bool reaches_owner = true;  // Also if the session has none yet.
  };

  // All three outlive it.
  Route(const CcrSettings& settings, const Dialog& dialog, const OwedRequest& request, Instant now)
      : settings_(settings), dialog_(dialog), request_(request), began_(now) {}

  // False if this round has no peer left. Otherwise hop() is the choice.
  bool choose(std::span<const diameter::PeerStatus> peers);
  [[nodiscard]] const Hop& hop() const { return hop_; }

  [[nodiscard]] bool has_left() const { return sends_ > 0; }
  void on_sent(Instant now);

  // One of these follows each hop. The first is true if the answer settles the request.
  bool on_answer(const diameter::Message& answer);
  void on_silence();
  void on_connection_lost() { tried_.set(hop_.peer); }

  // When the next round may begin. Empty if this one has not found any peer.
  std::optional<Instant> end_round();

  [[nodiscard]] bool is_exhausted(Instant now) const;
  // The protocol error to give up with, if any.
  [[nodiscard]] const std::optional<diameter::Message>& last_error() const { return last_error_; }

 private:
  [[nodiscard]] Hop hop_by(std::size_t index, const diameter::PeerStatus& peer,
                           bool is_agent) const;
  [[nodiscard]] bool fails_over() const {
    return settings_.fails_over && !request_.is_for_owner_only;
  }
  [[nodiscard]] bool is_from_owner(const diameter::Message& answer) const;

  const CcrSettings& settings_;
  const Dialog& dialog_;
  const OwedRequest& request_;
  Instant began_;
  Instant last_sent_;
  Hop hop_;
  std::bitset<kNoPeer> tried_;    // In this round.
  std::bitset<kNoPeer> refused_;  // By a server that is not the owner.
  unsigned sends_ = 0;
  unsigned failures_ = 0;  // Those that count against `attempts`.
  unsigned rounds_ = 0;
  std::optional<diameter::Message> last_error_;
};

}  // namespace rwgate::session
