// Which of DPDK's installed drivers takes a PCI device. It needs no running DPDK.
#pragma once

#include <optional>
#include <string>

namespace rwgate::dataplane {

// Its name, such as net_ixgbe, or "" if none does. Empty if DPDK's drivers are not found below
// `root`.
std::optional<std::string> find_pci_driver(unsigned vendor_id, unsigned device_id,
                                           const std::string& root = "");

}  // namespace rwgate::dataplane
