// An installed FD.io VPP, with the rules and the traffic of a scene.
#pragma once

#include <string>

#include "tests/bench/scene.h"
#include "tests/bench/turns.h"

namespace rwgate::bench {

// The scene is a routed one of calls, plain or under source NAPT. VPP runs until the last copy of
// the result is gone. A turn gives its nanoseconds for a packet, and throws if one was lost.
Rounds::Turn start_vpp(const std::string& program, const Scene& scene);

}  // namespace rwgate::bench
