// Keeps `rwgated --check` off the NICs of a daemon, and a starting daemon off those of a check.
// Only VFIO would see to that itself: UIO and mlx5 let a second process open, and reset, a NIC.
//
// A claim is a lock on the NIC's folder in /sys, which every user can open and which needs no
// cleaning up after a kill.
#pragma once

#include <optional>
#include <vector>

#include "dataplane/settings.h"
#include "os/descriptor.h"

namespace rwgate::agent {

using NicClaims = std::vector<os::Descriptor>;

// Waits for a check to finish, which holds hugepages too.
NicClaims claim_nics_for_daemon(const dataplane::Settings& settings);

// Nothing if any of the port's NICs is in use. `root` is where /sys is found.
std::optional<NicClaims> claim_nics_for_check(const dataplane::PortSettings& port,
                                              const std::string& root = "");

}  // namespace rwgate::agent
