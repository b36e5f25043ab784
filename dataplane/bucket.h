// Token buckets that several workers can share without a lock.
//
// A token is a millionth of a bit and time is in microseconds, so a refill is rate times elapsed
// time, exactly, at any rate. A bucket's state is only its tokens; rate and depth come with each
// call. So a modification keeps the tokens without touching them.
//
// rte_meter cannot do this job: it is for one thread, and it cannot hand back the tokens of a
// packet that a later bucket drops.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <limits>
#include <utility>

#include "dataplane/vocabulary.h"
#include "policy/treatment.h"

namespace rwgate::dataplane {

using Tokens = std::int64_t;

constexpr Time time_of(net::Instant instant) {
  return std::chrono::duration_cast<Time>(instant.time_since_epoch());
}

// With a single worker, state needs no atomic read-modify-write.
enum class Sharing : bool { kOneWorker, kManyWorkers };

constexpr Tokens tokens_for(std::uint32_t octets) {
  return Tokens{octets} * 8 * 1'000'000;
}

// More than any depth: a bucket that has not been used yet is full, whatever its depth will be.
inline constexpr Tokens kFull = std::numeric_limits<Tokens>::max() / 4;

struct Shape {
  std::int64_t rate = 0;  // Tokens a microsecond, which is bits a second.
  Tokens depth = 0;

  static constexpr Shape of(const policy::TokenBucket& bucket) {
    return {static_cast<std::int64_t>(bucket.rate.bits_per_second), tokens_for(bucket.burst.count)};
  }

  // For limits on packets, whatever their size: each is charged as one octet.
  static constexpr Shape of_packets(std::uint32_t per_second, std::uint32_t burst) {
    return {std::int64_t{per_second} * 8, tokens_for(burst)};
  }

  [[nodiscard]] Tokens earned_in(Time elapsed) const {
    Tokens earned = 0;
    return __builtin_mul_overflow(rate, elapsed.count(), &earned) ? kFull : std::min(earned, kFull);
  }
};

// Replaces `word` by change(word), and returns what it was.
template <Sharing S, typename Change>
std::int64_t update(std::int64_t& word, Change change) {
  if constexpr (S == Sharing::kOneWorker) {
    return std::exchange(word, change(word));
  } else {
    const std::atomic_ref shared(word);
    std::int64_t before = shared.load(std::memory_order_relaxed);
    for (std::int64_t after = change(before); after != before; after = change(before)) {
      if (shared.compare_exchange_weak(before, after, std::memory_order_relaxed)) {
        break;
      }
    }
    return before;
  }
}

// The time at which some buckets were last refilled.
class RefillClock {
 public:
  // Each microsecond is handed to exactly one caller, even if their clocks disagree a little.
  template <Sharing S>
  Time advance(Time now) {
    const auto to_now = [&](std::int64_t last) { return std::max(last, now.count()); };
    return Time(std::max<std::int64_t>(now.count() - update<S>(last_, to_now), 0));
  }

 private:
  std::int64_t last_ = 0;
};

class Bucket {
 public:
  // Returns what did not fit.
  template <Sharing S>
  Tokens fill(Tokens earned, Tokens depth) {
    const auto filled = [&](Tokens tokens) { return std::min(tokens + earned, depth); };
    const Tokens before = change<S>(filled);
    return std::min(before, depth) + earned - filled(before);
  }

  // Adds `earned`, then takes `cost` if it is there.
  template <Sharing S>
  bool take(Tokens cost, Tokens earned, Tokens depth) {
    const auto filled = [&](Tokens tokens) { return std::min(tokens + earned, depth); };
    const auto taken = [&](Tokens tokens) {
      return filled(tokens) - (filled(tokens) >= cost ? cost : 0);
    };
    return filled(change<S>(taken)) >= cost;
  }

  // Takes `cost` whether it is there or not. The debt is limited to one depth.
  template <Sharing S>
  void overdraw(Tokens cost, Tokens depth) {
    change<S>([&](Tokens tokens) { return std::max(tokens - cost, -depth); });
  }

  template <Sharing S>
  void give_back(Tokens cost) {
    change<S>([&](Tokens tokens) { return tokens + cost; });
  }

 private:
  // Returns the tokens that it had.
  template <Sharing S>
  Tokens change(auto to) {
    return kFull - update<S>(lack_, [&](Tokens lack) { return kFull - to(kFull - lack); });
  }

  Tokens lack_ = 0;  // Below kFull, so that untouched memory is a new bucket.
};

// A bucket with a clock of its own.
struct TimedBucket {
  RefillClock clock;
  Bucket bucket;

  template <Sharing S>
  bool take(Tokens cost, const Shape& shape, Time now) {
    return bucket.take<S>(cost, shape.earned_in(clock.advance<S>(now)), shape.depth);
  }
};

// Workers add, and any thread may read.
class Counter {
 public:
  template <Sharing S = Sharing::kOneWorker>
  void add(std::uint64_t amount) {
    const std::atomic_ref shared(value_);
    if constexpr (S == Sharing::kOneWorker) {
      shared.store(value_ + amount, std::memory_order_relaxed);
    } else {
      shared.fetch_add(amount, std::memory_order_relaxed);
    }
  }

  [[nodiscard]] std::uint64_t read() const {
    return std::atomic_ref(value_).load(std::memory_order_relaxed);
  }

 private:
  mutable std::uint64_t value_ = 0;
};

}  // namespace rwgate::dataplane
