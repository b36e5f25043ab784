// Whether the kernel interfaces under the ports are fit for them.
#pragma once

#include "agent/host/finding.h"
#include "dataplane/settings.h"

namespace rwgate::agent {

// `root` is where /sys and /dev are found.
Findings check_interfaces(const dataplane::Settings& settings, const std::string& root);

}  // namespace rwgate::agent
