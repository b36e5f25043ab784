// What sysfs below `root` says of a PCI device. Each call reads it anew.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace rwgate::os {

class PciDevice {
 public:
  explicit PciDevice(std::string address, std::string root = "");

  [[nodiscard]] const std::string& address() const { return address_; }
  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }
  [[nodiscard]] bool exists() const;
  [[nodiscard]] unsigned vendor_id() const;
  [[nodiscard]] unsigned device_id() const;
  [[nodiscard]] bool is_nic() const;
  [[nodiscard]] bool is_bridge() const;
  [[nodiscard]] bool is_open_in_a_process() const;  // Through VFIO or UIO.
  [[nodiscard]] std::optional<unsigned> numa_node() const;

  // By the driver that it has. Mellanox's stays, with its interface, while a process uses the NIC.
  [[nodiscard]] bool has_uio() const;
  [[nodiscard]] bool is_shared_with_kernel() const;
  [[nodiscard]] bool is_usable_from_user_space() const;

  // These are empty if it has none.
  [[nodiscard]] std::string driver() const;
  [[nodiscard]] std::string uio_device() const;
  [[nodiscard]] std::vector<std::string> interfaces() const;
  [[nodiscard]] std::string iommu_group() const;

  [[nodiscard]] std::vector<PciDevice> others_in_iommu_group() const;
  [[nodiscard]] bool iommu_translates() const;

  // For an SR-IOV function whose parent is on this host: "eth0 vf 3", as `ip link set` wants it.
  [[nodiscard]] std::optional<std::string> as_virtual_function() const;

 private:
  [[nodiscard]] std::string read(const std::string& file) const;
  [[nodiscard]] unsigned read_hex(const std::string& file) const;
  [[nodiscard]] std::string target_of(const std::string& link) const;
  [[nodiscard]] std::vector<std::string> names_in(const std::string& folder) const;

  std::string address_;
  std::string root_;
  std::filesystem::path folder_;
};

}  // namespace rwgate::os
