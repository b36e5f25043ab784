#include "session/store_clock.h"

#include <algorithm>

#include "store/store.h"

namespace rwgate::session {
namespace {

constexpr auto kTolerance = std::chrono::seconds(1);

}  // namespace

void StoreClock::resume(const Reading& last, const Moment& now) {
  const Reading present = read(now);
  const bool is_same_boot =
      last.boot == boot_ && boot_ != store::kUnknownBoot && present.steady >= last.steady;
  // A clock that was set back must not lengthen any life.
  const auto away =
      is_same_boot ? present.steady - last.steady : std::max(present.wall, last.wall) - last.wall;
  origin_ = now.steady - away - last.age;
}

StoreClock::Reading StoreClock::read(const Moment& now) const {
  return {boot_, now.steady.time_since_epoch(), now.wall.time_since_epoch(), now.steady - origin_};
}

bool StoreClock::needs_saving(const Moment& now, bool with_others) const {
  const auto passed = now.steady - saved_.steady;
  return std::chrono::abs(now.wall - saved_.wall - passed) > kTolerance ||
         (with_others && passed > kTolerance);
}

}  // namespace rwgate::session
