// Whether the hugepages that DPDK will ask for are free. `root` is where /sys is found.
#pragma once

#include <optional>

#include "agent/host/finding.h"
#include "dataplane/settings.h"

namespace rwgate::agent {

// Both are empty if the settings need none.
std::optional<Finding> check_hugepage_total(const dataplane::Settings& settings,
                                            const std::string& root);
// On a host with several NUMA nodes, for each that matters.
Findings check_hugepages(const dataplane::Settings& settings, const std::string& root);

// Of the NUMA nodes that we use. DPDK does not fail then, but aborts.
bool has_node_without_pages(const dataplane::Settings& settings, const std::string& root);

}  // namespace rwgate::agent
