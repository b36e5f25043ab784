// Whether DPDK will be able to open the configured PCI NICs. `root` is where /sys and /dev are
// found.
#pragma once

#include "agent/host/finding.h"
#include "dataplane/settings.h"

namespace rwgate::agent {

Findings check_pci_devices(const dataplane::Settings& settings, const std::string& root);

}  // namespace rwgate::agent
