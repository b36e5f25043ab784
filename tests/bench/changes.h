// A control thread that changes 10,000 rules a second in a scene of `media`, while it lives.
#pragma once

#include <future>
#include <stop_token>

#include "tests/bench/scene.h"

namespace rwgate::bench {

class Changes {
 public:
  explicit Changes(Scene& scene);
  Changes(const Changes&) = delete;
  Changes& operator=(const Changes&) = delete;
  ~Changes() { stop_.request_stop(); }

  // Returns the changes that it made in a second.
  double stop();

 private:
  std::stop_source stop_;
  std::future<double> rate_;
};

}  // namespace rwgate::bench
