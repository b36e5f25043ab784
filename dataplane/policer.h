// The state of a rule in one direction, and the order in which a packet meets its buckets.
#pragma once

#include <immintrin.h>
#include <sched.h>

#include <atomic>
#include <cstdint>

#include "dataplane/action.h"
#include "dataplane/bucket.h"
#include "dataplane/region.h"

namespace rwgate::dataplane {

// All that a passing packet touches. A worker changes it only while it has a Claim.
struct alignas(kCacheLine) Flow {
  RefillClock clock;
  Bucket peak;
  Bucket committed;
  Bucket excess;
  Counter packets;
  Counter octets;
  Counter volume;
  policy::CapId cap{};
  bool is_claimed = false;

  void count(std::uint32_t packet_size, std::uint32_t payload_size) {
    packets.add(1);
    octets.add(packet_size);
    volume.add(payload_size);
  }
};
static_assert(sizeof(Flow) == kCacheLine);

// Gives one of several workers a flow for one packet. That is one atomic operation, where updating
// its buckets and counters in place takes six and doubles a packet's cost.
template <Sharing S>
class Claim {
 public:
  explicit Claim(Flow& flow) : is_claimed_(flow.is_claimed) {
    while (S == Sharing::kManyWorkers && is_claimed_.exchange(true, std::memory_order_acquire))
      [[unlikely]] {
        wait();
      }
  }
  Claim(const Claim&) = delete;
  Claim& operator=(const Claim&) = delete;
  ~Claim() {
    if constexpr (S == Sharing::kManyWorkers) {
      is_claimed_.store(false, std::memory_order_release);
    }
  }

 private:
  // A holder that takes long may be waiting for this very core.
  void wait() const {
    constexpr unsigned kSpins = 200;
    for (unsigned tries = 0; is_claimed_.load(std::memory_order_relaxed); ++tries) {
      if (tries < kSpins) {
        _mm_pause();
      } else {
        sched_yield();
      }
    }
  }

  std::atomic_ref<bool> is_claimed_;
};

// What only drops and rare packets touch.
struct alignas(kCacheLine) ColdFlow {
  TimedBucket guarantee;
  TimedBucket icmp_errors;
  Counter gate_drops;
  Counter rate_drops;
  Counter cap_drops;
  Counter latch_drops;
};
static_assert(sizeof(ColdFlow) == kCacheLine);

enum class Colour : std::uint8_t { kGreen, kYellow, kOverRate, kOverCap };

// The caller has claimed the flow. S is for the cap, which other flows share.
template <Sharing S>
class Policer {
 public:
  Policer(const Action& action, Flow& flow, std::uint32_t octets, Time now)
      : action_(action), flow_(flow), cost_(tokens_for(octets)), now_(now) {}

  // A packet that one bucket drops leaves the others as it found them.
  [[gnu::always_inline]] Colour police(ColdFlow& cold_flow, TimedBucket& cap) {
    const Time elapsed = flow_.clock.advance<kOwn>(now_);
    Colour colour = Colour::kGreen;
    if (action_.meter != Action::Meter::kNone) {
      colour = meter(elapsed);
    }
    if (action_.has_peak) {
      // Even a packet that is already red must bring the peak bucket its share of the time.
      const Tokens cost = colour == Colour::kOverRate ? 0 : cost_;
      if (!flow_.peak.take<kOwn>(cost, action_.peak.earned_in(elapsed), action_.peak.depth)) {
        undo_meter(colour);
        return Colour::kOverRate;
      }
    }
    if (action_.has_cap && colour != Colour::kOverRate && !fits_cap(cold_flow, cap)) {
      undo_meter(colour);
      if (action_.has_peak) {
        flow_.peak.give_back<kOwn>(cost_);
      }
      return Colour::kOverCap;
    }
    return colour;
  }

 private:
  static constexpr Sharing kOwn = Sharing::kOneWorker;

  Colour meter(Time elapsed) {
    const Tokens earned = action_.committed.earned_in(elapsed);
    const Tokens depth = action_.committed.depth;
    if (action_.meter == Action::Meter::kTwoRate) {
      return flow_.committed.take<kOwn>(cost_, earned, depth) ? Colour::kGreen : Colour::kYellow;
    }
    // RFC 2697: the excess bucket earns only what overflows the committed one.
    flow_.excess.fill<kOwn>(flow_.committed.fill<kOwn>(earned, depth), action_.excess_depth);
    if (flow_.committed.take<kOwn>(cost_, 0, depth)) {
      return Colour::kGreen;
    }
    return flow_.excess.take<kOwn>(cost_, 0, action_.excess_depth) ? Colour::kYellow
                                                                   : Colour::kOverRate;
  }

  void undo_meter(Colour colour) {
    if (colour == Colour::kGreen && action_.meter != Action::Meter::kNone) {
      flow_.committed.give_back<kOwn>(cost_);
    } else if (colour == Colour::kYellow && action_.meter == Action::Meter::kSingleRate) {
      flow_.excess.give_back<kOwn>(cost_);
    }
  }

  // Guaranteed traffic always passes, but counts against the cap, at the other rules' expense.
  bool fits_cap(ColdFlow& cold_flow, TimedBucket& cap) {
    const bool guaranteed =
        action_.has_guarantee && cold_flow.guarantee.take<kOwn>(cost_, action_.guarantee, now_);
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
