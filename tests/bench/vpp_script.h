// The commands that give VPP a scene's rules. pg0 is its access port, and pg1 its core port.
#pragma once

#include <ostream>

#include "tests/bench/scene.h"

namespace rwgate::bench {

void write_vpp_script(std::ostream& script, const Scene& scene);

constexpr const char* vpp_port_of(net::Direction arriving) {
  return arriving == net::Direction::kUplink ? "pg0" : "pg1";
}

}  // namespace rwgate::bench
