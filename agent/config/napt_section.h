// The "napt" section of the configuration.
#pragma once

#include "agent/config/configuration.h"

namespace rwgate::agent {

void read_napt(const config::Mapping& root, Configuration& configuration);

}  // namespace rwgate::agent
