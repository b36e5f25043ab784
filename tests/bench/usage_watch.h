// Gx's usage monitoring on every session of a scene.
#pragma once

#include <stop_token>
#include <vector>

#include "gx/monitors.h"
#include "tests/bench/scene.h"

namespace rwgate::bench {

class UsageWatch {
 public:
  explicit UsageWatch(Scene& scene);

  // Looks at each session once in `interval`, or as it can. Returns the looks in a second.
  double run(net::Instant::duration interval, const std::stop_token& stop);
  [[nodiscard]] bool has_counted() const;

 private:
  const policy::SessionTable& table_;
  std::vector<gx::Monitors> sessions_;
  std::size_t next_ = 0;
};

}  // namespace rwgate::bench
