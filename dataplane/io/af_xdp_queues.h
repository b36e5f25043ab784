// Which of an interface's queues an AF_XDP port reads. Frames on any other never reach the gateway.
#pragma once

#include <string>
#include <tl/expected.hpp>
#include <vector>

#include "dataplane/linux/kernel_interface.h"
#include "dataplane/port_settings.h"

namespace rwgate::dataplane {

// The driver's statistics have room for no more, and it does not check.
inline constexpr unsigned kMaxXdpQueues = 16;
// What a page holds, behind the headroom of DPDK and of XDP.
inline constexpr std::uint32_t kMaxXdpMtu = 3498;

struct XdpQueues {
  std::vector<std::string> devices;  // For DPDK, with their arguments.
  unsigned count = 0;                // Of all devices together.
  std::string trouble;               // If the interface has queues that stay unread by accident.
};

tl::expected<std::string, std::string> xdp_interface_of(const PortSettings& port);

// All of them, unless the port's arguments name some. An error says why the port cannot work.
tl::expected<XdpQueues, std::string> xdp_queues_for(const PortSettings& port,
                                                    const Channels& channels, unsigned workers);

}  // namespace rwgate::dataplane
