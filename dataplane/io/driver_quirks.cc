#include "dataplane/io/driver_quirks.h"

#include <algorithm>
#include <array>
#include <utility>

namespace rwgate::dataplane {
namespace {

// i40e, ice, iavf and bnxt allow for two tags themselves. A virtual function asks for no more than
// its MTU: an 82599 stops all reception for one that asks for more than its parent has.
constexpr auto kDrivers = std::to_array<std::pair<std::string_view, DriverQuirks>>({
    {"mlx5_auxiliary", {.room_for_tags = 4}},
    {"mlx5_pci", {.room_for_tags = 4}},
    {"net_e1000_em", {.room_for_tags = 8}},
    {"net_e1000_igb", {.room_for_tags = 8}},
    {"net_e1000_igb_vf", {.is_virtual_function = true, .may_miss_a_reset = true}},
    {"net_ena", {.needs_set_mtu = true}},
    {"net_iavf", {.is_virtual_function = true}},
    {"net_igc", {.room_for_tags = 8}},
    {"net_ixgbe", {.room_for_tags = 8}},
    {"net_ixgbe_vf",
     {.needs_power_of_two_queues = true,
      .needs_set_mtu = true,
      .is_virtual_function = true,
      .may_miss_a_reset = true}},
    {"net_vmxnet3", {.room_for_tags = 8, .needs_power_of_two_queues = true}},
});

}  // namespace

DriverQuirks& DriverQuirks::operator|=(const DriverQuirks& other) {
  room_for_tags = std::max(room_for_tags, other.room_for_tags);
  needs_power_of_two_queues |= other.needs_power_of_two_queues;
  needs_set_mtu |= other.needs_set_mtu;
  is_virtual_function |= other.is_virtual_function;
  may_miss_a_reset |= other.may_miss_a_reset;
  return *this;
}

DriverQuirks quirks_of(std::string_view driver) {
  const auto* const known =
      std::ranges::find(kDrivers, driver, &decltype(kDrivers)::value_type::first);
  return known == kDrivers.end() ? DriverQuirks{} : known->second;
}

}  // namespace rwgate::dataplane
