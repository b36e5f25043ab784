// Where DPDK 22.11's drivers differ in what a port must ask of them.
#pragma once

#include <cstdint>
#include <string_view>

namespace rwgate::dataplane {

struct DriverQuirks {
  // To be added to the MTU, or the NIC drops a full-size frame with two VLAN tags.
  std::uint16_t room_for_tags = 0;
  bool needs_power_of_two_queues = false;
  bool needs_set_mtu = false;  // It ignores the configured one, or hides that it was refused.
  // Its parent decides what it receives, and may say yes to promiscuous mode without doing it.
  bool is_virtual_function = false;
  // Its link and its resets come through one mailbox, so polling the first can swallow the second.
  bool may_miss_a_reset = false;

  // What suits both, for a bond.
  DriverQuirks& operator|=(const DriverQuirks& other);
};

// By the name in rte_eth_dev_info.
DriverQuirks quirks_of(std::string_view driver);

}  // namespace rwgate::dataplane
