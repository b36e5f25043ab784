#include "tests/bench/changes.h"

#include <chrono>
#include <thread>

namespace rwgate::bench {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kInterval = std::chrono::microseconds(100);
constexpr std::uint32_t kPassingCalls = 1'000;
constexpr std::uint32_t kRates = 16;

// In turn, a call that carries traffic gets a new rate, another call begins, and an old one ends.
void make_change(Scene& scene, std::uint32_t step, Random& random) {
  policy::SessionTable& sessions = scene.gateway.sessions;
  const auto passing_call = [&](std::uint32_t ahead) {
    return scene.rules + (step / 3 + ahead) % kPassingCalls;
  };
  switch (step % 3) {
    case 0:
      return install_media_call(sessions, random.below(scene.rules),
                                {kPeakRate.bits_per_second + random.below(kRates)});
    case 1:
      return install_media_call(sessions, passing_call(1));
    default:
      sessions.release(std::to_string(passing_call(0)), {});
  }
}

double run(Scene& scene, const std::stop_token& stop) {
  const Clock::time_point start = Clock::now();
  Random random(start.time_since_epoch().count());
  std::uint32_t step = 0;
  for (; !stop.stop_requested(); ++step) {
    std::this_thread::sleep_until(start + step * kInterval);
    make_change(scene, step, random);
    scene.gateway.table.settle();  // As the daemon does before it answers.
  }
  return step / std::chrono::duration<double>(Clock::now() - start).count();
}

}  // namespace

Changes::Changes(Scene& scene)
    : rate_(std::async(std::launch::async, run, std::ref(scene), stop_.get_token())) {}

double Changes::stop() {
  stop_.request_stop();
  return rate_.get();
}

}  // namespace rwgate::bench
