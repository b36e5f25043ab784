#include "dataplane/firewall/tcp_tracker.h"

#include <algorithm>

namespace rwgate::dataplane {
namespace {

using wire::Tcp;

constexpr std::uint8_t kControl = Tcp::kSyn | Tcp::kAck | Tcp::kReset | Tcp::kFin;

// Sequence numbers wrap.
bool is_after(std::uint32_t left, std::uint32_t right) {
  return static_cast<std::int32_t>(left - right) > 0;
}

std::uint32_t later(std::uint32_t left, std::uint32_t right) {
  return is_after(left, right) ? left : right;
}

bool is_between(std::uint32_t first, std::uint32_t number, std::uint32_t last) {
  return number - first <= last - first;
}

std::uint32_t end_of(wire::Bytes segment) {
  const auto& header = wire::view<Tcp>(segment);
  const bool takes_a_number = (header.flags & (Tcp::kSyn | Tcp::kFin)) != 0;
  return header.sequence.value() +
         static_cast<std::uint32_t>(segment.size() - header.header_length()) +
         (takes_a_number ? 1 : 0);
}

std::optional<std::uint8_t> window_scale_of(wire::Bytes segment) {
  constexpr std::uint8_t kEnd = 0;
  constexpr std::uint8_t kNoOperation = 1;
  constexpr std::uint8_t kWindowScale = 3;
  constexpr std::uint8_t kLargest = 14;  // RFC 7323
  wire::Bytes options =
      segment.first(wire::view<Tcp>(segment).header_length()).subspan(sizeof(Tcp));
  while (options.size() >= 3 && options[0] != kEnd) {
    if (options[0] == kWindowScale && options[1] == 3) {
      return std::min(options[2], kLargest);
    }
    const std::size_t size = options[0] == kNoOperation ? 1 : std::max<std::size_t>(options[1], 2);
    options = options.subspan(std::min(size, options.size()));
  }
  return std::nullopt;
}

}  // namespace

TcpTracker::Side TcpTracker::Side::of_syn(wire::Bytes segment) {
  const auto& header = wire::view<Tcp>(segment);
  return {.initial = header.sequence.value(),
          .end = end_of(segment),
          .acknowledged = header.sequence.value(),
          .widest_window = std::max<std::uint32_t>(header.window.value(), 1),
          .scale = window_scale_of(segment)};
}

bool TcpTracker::Side::can_be_acknowledged_by(std::uint32_t number) const {
  return is_between(initial + 1, number, end);
}

bool TcpTracker::is_offer(const Tcp& header) {
  return (header.flags & kControl) == Tcp::kSyn;
}

TcpTracker::Fit TcpTracker::admit(Direction direction, wire::Bytes segment) {
  const auto& header = wire::view<Tcp>(segment);
  switch (header.flags & kControl) {
    case Tcp::kSyn:
      offers_[direction] = Side::of_syn(segment);
      if (phase_ == Phase::kClosed) {
        phase_ = Phase::kOffered;
      }
      return Fit::kAside;
    case Tcp::kSyn | Tcp::kAck:
      return accept_offer(direction, segment);
    case Tcp::kReset:
    case Tcp::kReset | Tcp::kAck:
      return follow(direction, segment) || refuse_offer(direction, header) ? Fit::kAside : Fit::kNo;
    case Tcp::kAck:
    case Tcp::kAck | Tcp::kFin:
      if (follow(direction, segment)) {
        return Fit::kYes;
      }
      return challenge_offer(direction, segment) ? Fit::kAside : Fit::kNo;
    default:
      return Fit::kNo;
  }
}

TcpTracker::Fit TcpTracker::accept_offer(Direction direction, wire::Bytes segment) {
  const std::uint32_t acknowledged = wire::view<Tcp>(segment).acknowledgement.value();
  const Direction other = net::opposite(direction);
  Side answer = Side::of_syn(segment);
  if (has_sides_ && answer.initial == sides_[direction].initial &&
      sides_[direction].can_be_acknowledged_by(answer.end) &&
      sides_[other].can_be_acknowledged_by(acknowledged)) {
    return Fit::kYes;  // It is sent again, or is the second of a simultaneous open.
  }
  if (!offers_[other] || !offers_[other]->can_be_acknowledged_by(acknowledged)) {
    return Fit::kNo;
  }
  Side offer = *offers_[other];
  if (!answer.scale || !offer.scale) {
    answer.scale = offer.scale = 0;
  }
  answer.limit = answer.end + offer.widest_window;
  offer.acknowledged = acknowledged;
  offer.limit = later(acknowledged + answer.widest_window, offer.end);
  sides_[other] = offer;
  sides_[direction] = answer;
  const bool is_simultaneous = offers_[direction] && offers_[direction]->initial == answer.initial;
  client_ = is_simultaneous ? Direction::kUplink : other;
  offers_ = {};
  phase_ = Phase::kAccepted;
  has_sides_ = true;
  return Fit::kBegins;
}

// A reset that ends an offer, from either end.
bool TcpTracker::refuse_offer(Direction direction, const Tcp& header) {
  const auto& own = offers_[direction];
  const auto& other = offers_[net::opposite(direction)];
  const std::uint32_t sequence = header.sequence.value();
  const bool fits = (own && (sequence == own->end || sequence == own->acknowledged)) ||
                    (other && (header.flags & Tcp::kAck) != 0 &&
                     other->can_be_acknowledged_by(header.acknowledgement.value()));
  if (fits && phase_ == Phase::kOffered) {
    phase_ = Phase::kClosed;
  }
  return fits;
}

// An end that remembers a connection which we do not answers a SYN with a bare ACK. The reset that
// this draws is what frees the port (RFC 9293, 3.5.1).
bool TcpTracker::challenge_offer(Direction direction, wire::Bytes segment) {
  const auto& header = wire::view<Tcp>(segment);
  auto& offer = offers_[net::opposite(direction)];
  if (phase_ != Phase::kOffered || !offer || end_of(segment) != header.sequence.value()) {
    return false;
  }
  offer->acknowledged = header.acknowledgement.value();
  return true;
}

bool TcpTracker::follow(Direction direction, wire::Bytes segment) {
  constexpr std::uint32_t kLeastLag = 66'000;  // More than any unscaled window.
  const auto& header = wire::view<Tcp>(segment);
  Side& sender = sides_[direction];
  Side& receiver = sides_[net::opposite(direction)];
  const std::uint32_t sequence = header.sequence.value();
  const std::uint32_t end = end_of(segment);
  const std::uint32_t earliest = sender.end - std::max(receiver.widest_window, kLeastLag) - 1;
  // One past the limit is a probe of a closed window, or a FIN.
  const std::uint32_t latest = later(sender.limit, sender.end - 1) + 1;
  if (!has_sides_ || !is_between(earliest, end, latest)) {
    return false;
  }
  if ((header.flags & Tcp::kReset) != 0) {
    // Any other number only draws a challenge (RFC 5961), and the connection lives on.
    if (sequence == sender.end || sequence == sender.acknowledged) {
      phase_ = Phase::kClosed;
    }
    return true;
  }
  const std::uint32_t acknowledged = header.acknowledgement.value();
  if (!is_between(receiver.end - std::max(sender.widest_window, kLeastLag), acknowledged,
                  receiver.end)) {
    return false;
  }

  const std::uint32_t window = std::uint32_t{header.window.value()} << *sender.scale;
  sender.end = later(sender.end, end);
  sender.widest_window = std::max(sender.widest_window, window);
  sender.has_finished |= (header.flags & Tcp::kFin) != 0;
  receiver.acknowledged = later(receiver.acknowledged, acknowledged);
  receiver.limit = later(receiver.limit, acknowledged + window);
  advance_phase(direction);
  return true;
}

void TcpTracker::advance_phase(Direction direction) {
  const Side& sender = sides_[direction];
  const Side& receiver = sides_[net::opposite(direction)];
  if (phase_ == Phase::kAccepted && direction == client_ &&
      is_after(receiver.acknowledged, receiver.initial)) {
    phase_ = Phase::kEstablished;
  }
  // What came before the FINs may have to be sent again for a long time.
  if (phase_ != Phase::kOffered && phase_ != Phase::kClosed && sender.has_finished &&
      receiver.has_finished) {
    const bool is_over = sender.acknowledged == sender.end && receiver.acknowledged == receiver.end;
    phase_ = is_over ? Phase::kClosed : Phase::kClosing;
  }
}

}  // namespace rwgate::dataplane
