// The daemon's own worker code between two queues in memory.
#pragma once

#include <memory>

#include "tests/bench/scene.h"
#include "tests/bench/subject.h"

namespace rwgate::bench {

// As a NIC's RSS would, it gets only the flows whose hash names it.
struct Share {
  unsigned worker = 0;
  unsigned workers = 1;
};

std::unique_ptr<Subject> make_rig(Scene& scene, Share share = {});

}  // namespace rwgate::bench
