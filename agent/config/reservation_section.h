// The `reservation` section of the configuration.
#pragma once

#include "agent/config/configuration.h"

namespace rwgate::agent {

// After the peers and `admission`, which it refers to.
void read_reservation(const config::Mapping& root, Configuration& result);

}  // namespace rwgate::agent
