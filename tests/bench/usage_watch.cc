#include "tests/bench/usage_watch.h"

#include <algorithm>
#include <thread>

namespace rwgate::bench {

UsageWatch::UsageWatch(Scene& scene) : table_(scene.gateway.sessions) {
  for (const auto& [id, session] : table_.sessions()) {
    gx::Monitors& monitors = sessions_.emplace_back();
    monitors.read(table_, id);
    monitors.obey({.key = "all", .is_for_session = true, .grant = gx::Thresholds{.total = 1}});
  }
  scene.gateway.sessions.pack_idle();
}

double UsageWatch::run(net::Instant::duration interval, const std::stop_token& stop) {
  const net::Instant start = net::Instant::clock::now();
  std::size_t looks = 0;
  for (; !stop.stop_requested(); ++looks) {
    // The daemon's timers are spread over the interval, and it wakes each millisecond.
    const auto due = interval * std::int64_t(looks) / std::ssize(sessions_);
    if (looks % 16 == 0) {
      std::this_thread::sleep_until(start + std::chrono::floor<std::chrono::milliseconds>(due));
    }
    sessions_[next_++ % sessions_.size()].read(table_, {});
  }
  const std::chrono::duration<double> elapsed = net::Instant::clock::now() - start;
  return static_cast<double>(looks) / elapsed.count();
}

bool UsageWatch::has_counted() const {
  return std::ranges::any_of(sessions_, &gx::Monitors::has_unsaved_usage);
}

}  // namespace rwgate::bench
