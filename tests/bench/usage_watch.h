// Gx's usage monitoring at its busiest: every session of a scene is about to reach a threshold.
#pragma once

#include <stop_token>
#include <vector>

#include "gx/monitors.h"
#include "tests/bench/scene.h"

namespace rwgate::bench {

class UsageWatch {
 public:
  explicit UsageWatch(Scene& scene);

  // Looks at each session as often as the daemon would, or as it can. Returns the looks in a
  // second.
  double run(const std::stop_token& stop);
  [[nodiscard]] bool has_counted() const;

 private:
  const policy::SessionTable& table_;
  std::vector<gx::Monitors> sessions_;
};

}  // namespace rwgate::bench
