// What the operator says of one port.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace rwgate::dataplane {

enum class BondMode : std::uint8_t { kLacp, kActiveBackup };
inline constexpr auto kBondModeNames = std::to_array<std::string_view>({"lacp", "active_backup"});
inline constexpr std::size_t kMaxBondMembers = 8;

// A DPDK device is written as its name, and then its arguments: "net_af_xdp0,iface=eth1".
std::string name_of_device(std::string_view device);
std::optional<std::string> argument_of_device(std::string_view device, std::string_view key);

struct PortSettings {
  enum class Kind : std::uint8_t { kInterface, kPci, kVdev, kBond };
  static constexpr auto kKindNames =
      std::to_array<std::string_view>({"interface", "pci", "vdev", "bond"});

  Kind kind = Kind::kInterface;
  std::string device;        // An interface's name, a DPDK device, or a bond's members in words.
  std::uint32_t mtu = 1500;  // A kernel interface has its own.
  std::string name;
  std::string twin;
  std::vector<std::string> members;  // A bond's PCI devices.
  BondMode bond_mode = BondMode::kLacp;

  [[nodiscard]] bool has_driver(std::string_view vdev_driver) const {
    return kind == Kind::kVdev && device.starts_with(vdev_driver);
  }
  [[nodiscard]] bool is_af_xdp() const { return has_driver("net_af_xdp"); }

  // With their arguments.
  [[nodiscard]] std::vector<std::string> pci_devices() const;

  // The kernel interfaces that it reads or writes.
  [[nodiscard]] std::set<std::string> interfaces() const;
};

}  // namespace rwgate::dataplane
