// Looks whether this host has what a configuration needs. It changes nothing.
#pragma once

#include <stdexcept>
#include <string>

#include "agent/config/configuration.h"
#include "agent/host/finding.h"
#include "dataplane/dataplane.h"

namespace rwgate::agent {

// `root` is where /sys, /proc and /dev are found.
Findings check_host(const Configuration& configuration, const std::string& root = "");

// Starting again will not help until the operator has acted.
struct HostUnfit : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Throws HostUnfit, where DPDK would only say that it has no memory.
void require_hugepages(const dataplane::Settings& settings);

// If that fails, it adds the cause as the check would give it, and for hugepages throws HostUnfit.
dataplane::Dataplane open_dataplane(const dataplane::Settings& settings);

}  // namespace rwgate::agent
