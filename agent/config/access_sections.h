// The sections of the configuration that describe subscribers' links: lines and dhcp.
#pragma once

#include "agent/config/configuration.h"

namespace rwgate::agent {

// The ports must have been read.
void read_access_sections(const config::Mapping& root, Configuration& configuration);

}  // namespace rwgate::agent
