// The state of a rule in one direction, and the order in which a packet meets its buckets.
#pragma once

#include <cstdint>

#include "dataplane/action.h"
#include "dataplane/bucket.h"
#include "dataplane/region.h"

namespace rwgate::dataplane {

// All that a passing packet touches.
struct alignas(kCacheLine) Flow {
  RefillClock clock;
  Bucket peak;
  Bucket committed;
  Bucket excess;
  Counter packets;
  Counter octets;
  Counter volume;
  policy::CapId cap{};
};
static_assert(sizeof(Flow) == kCacheLine);

// What only drops and rare packets touch.
struct alignas(kCacheLine) FlowAnnex {
  TimedBucket guarantee;
  TimedBucket icmp_errors;
  Counter gate_drops;
  Counter rate_drops;
  Counter cap_drops;
  Counter latch_drops;
};
static_assert(sizeof(FlowAnnex) == kCacheLine);

enum class Colour : std::uint8_t { kGreen, kYellow, kOverRate, kOverCap };

template <Sharing S>
class Policer {
 public:
  Policer(const Action& action, Flow& flow, std::uint32_t octets, Time now)
      : action_(action), flow_(flow), cost_(tokens_for(octets)), now_(now) {}

  // A packet that one bucket drops leaves the others as it found them.
  [[gnu::always_inline]] Colour police(FlowAnnex& annex, TimedBucket& cap) {
    const Time elapsed = flow_.clock.advance<S>(now_);
    Colour colour = Colour::kGreen;
    if (action_.meter != Action::Meter::kNone) {
      colour = meter(elapsed);
    }
    if (action_.has_peak) {
      // Even a packet that is already red must bring the peak bucket its share of the time.
      const Tokens cost = colour == Colour::kOverRate ? 0 : cost_;
      if (!flow_.peak.take<S>(cost, action_.peak.earned_in(elapsed), action_.peak.depth)) {
        undo_meter(colour);
        return Colour::kOverRate;
      }
    }
    if (action_.has_cap && colour != Colour::kOverRate && !fits_cap(annex, cap)) {
      undo_meter(colour);
      if (action_.has_peak) {
        flow_.peak.give_back<S>(cost_);
      }
      return Colour::kOverCap;
    }
    return colour;
  }

 private:
  Colour meter(Time elapsed) {
    const Tokens earned = action_.committed.earned_in(elapsed);
    const Tokens depth = action_.committed.depth;
    if (action_.meter == Action::Meter::kTwoRate) {
      return flow_.committed.take<S>(cost_, earned, depth) ? Colour::kGreen : Colour::kYellow;
    }
    // RFC 2697: the excess bucket earns only what overflows the committed one.
    flow_.excess.fill<S>(flow_.committed.fill<S>(earned, depth), action_.excess_depth);
    if (flow_.committed.take<S>(cost_, 0, depth)) {
      return Colour::kGreen;
    }
    return flow_.excess.take<S>(cost_, 0, action_.excess_depth) ? Colour::kYellow
                                                                : Colour::kOverRate;
  }

  void undo_meter(Colour colour) {
    if (colour == Colour::kGreen && action_.meter != Action::Meter::kNone) {
      flow_.committed.give_back<S>(cost_);
    } else if (colour == Colour::kYellow && action_.meter == Action::Meter::kSingleRate) {
      flow_.excess.give_back<S>(cost_);
    }
  }

  // Guaranteed traffic always passes, but counts against the cap, at the other rules' expense.
  bool fits_cap(FlowAnnex& annex, TimedBucket& cap) {
    const bool guaranteed =
        action_.has_guarantee && annex.guarantee.take<S>(cost_, action_.guarantee, now_);
    if (cap.take<S>(cost_, action_.cap, now_)) {
      return true;
    }
    if (guaranteed) {
      cap.bucket.overdraw<S>(cost_, action_.cap.depth);
    }
    return guaranteed;
  }

  const Action& action_;
  Flow& flow_;
  Tokens cost_;
  Time now_;
};

}  // namespace rwgate::dataplane
