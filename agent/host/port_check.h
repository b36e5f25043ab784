// Whether DPDK's ports can do what the settings ask, which only their drivers know.
#pragma once

#include "agent/host/finding.h"
#include "dataplane/settings.h"

namespace rwgate::agent {

// Tries the ports in a child process, so the caller must have no threads. It says which ones it
// leaves alone: those in use, and all unless `host_is_fit`.
Findings check_ports(const dataplane::Settings& settings, bool host_is_fit);

}  // namespace rwgate::agent
