// A session's timers. Most sessions have none, and then they take one word.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "session/settings.h"

namespace rwgate::session {

enum class Timer : std::uint8_t {
  kExpiry,
  kRefresh,
  kIdle,
  kInterim,
  kRetry,
  kLease,
  kCheckpoint,
  kSchedule,
  kMonitoring,
};
inline constexpr std::array kTimers{Timer::kExpiry,     Timer::kRefresh,  Timer::kIdle,
                                    Timer::kInterim,    Timer::kRetry,    Timer::kLease,
                                    Timer::kCheckpoint, Timer::kSchedule, Timer::kMonitoring};

// Its application sets it anew after a restart, so to move it is no change to save.
constexpr bool is_derived(Timer timer) {
  return timer == Timer::kIdle || timer == Timer::kSchedule || timer == Timer::kMonitoring;
}

inline constexpr Instant kNever = Instant::max();

class Timers {
 public:
  [[nodiscard]] Instant due(Timer timer) const {
    return dues_ ? (*dues_)[static_cast<std::size_t>(timer)] : kNever;
  }
  [[nodiscard]] Timer first() const {
    return std::ranges::min(kTimers, {}, [this](Timer timer) { return due(timer); });
  }
  [[nodiscard]] Instant next_due() const { return due(first()); }

  void set(Timer timer, Instant time) {
    if (time == due(timer)) {
      return;
    }
    if (!dues_) {
      dues_ = std::make_unique<Dues>();
      dues_->fill(kNever);
    }
    (*dues_)[static_cast<std::size_t>(timer)] = time;
  }

 private:
  using Dues = std::array<Instant, kTimers.size()>;

  std::unique_ptr<Dues> dues_;
};

}  // namespace rwgate::session
