// Follows a TCP connection from the middle, and tells which segments can belong to it.
//
// A segment must lie within a window of what its receiver has acknowledged, and may acknowledge
// only what was sent. A SYN only makes an offer: nothing changes until the other end takes it up,
// so a forged one cannot disturb a live connection.
#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/vocabulary.h"
#include "net/units.h"
#include "net/wire.h"

namespace rwgate::dataplane {

class TcpTracker {
 public:
  enum class Phase : std::uint8_t { kOffered, kAccepted, kEstablished, kClosing, kClosed };
  enum class Fit : std::uint8_t {
    kNo,
    kAside,  // It passes, but is no part of either stream.
    kYes,
    kBegins,  // A new connection from here.
  };

  static bool is_offer(const wire::Tcp& header);

  // `segment` has its whole header.
  Fit admit(net::Direction direction, wire::Bytes segment);

  [[nodiscard]] Phase phase() const { return phase_; }
  // These hold from kAccepted on.
  [[nodiscard]] net::Direction client() const { return client_; }
  [[nodiscard]] std::uint32_t first_client_octet() const { return sides_[client_].initial + 1; }

 private:
  // What is known of one sender.
  struct Side {
    std::uint32_t initial = 0;
    std::uint32_t end = 0;           // Of what it has sent.
    std::uint32_t acknowledged = 0;  // By the other side.
    std::uint32_t limit = 0;         // The most that the other side has let it send.
    std::uint32_t widest_window = 0;
    std::optional<std::uint8_t> scale;
    bool has_finished = false;

    static Side of_syn(wire::Bytes segment);
    [[nodiscard]] bool can_be_acknowledged_by(std::uint32_t number) const;
  };

  Fit accept_offer(net::Direction direction, wire::Bytes segment);
  bool refuse_offer(net::Direction direction, const wire::Tcp& header);
  bool challenge_offer(net::Direction direction, wire::Bytes segment);
  bool follow(net::Direction direction, wire::Bytes segment);
  void advance_phase(net::Direction direction);

  net::PerDirection<Side> sides_{};
  net::PerDirection<std::optional<Side>> offers_{};
  net::Direction client_{};
  Phase phase_ = Phase::kOffered;
  bool has_sides_ = false;
};

}  // namespace rwgate::dataplane
