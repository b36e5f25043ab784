#include "os/pci_device.h"

#include <linux/pci_regs.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>

#include "net/text.h"

namespace rwgate::os {

namespace fs = std::filesystem;

PciDevice::PciDevice(std::string address, std::string root)
    : address_(std::move(address)),
      root_(std::move(root)),
      folder_(root_ + "/sys/bus/pci/devices/" + address_) {}

bool PciDevice::exists() const {
  std::error_code none;
  return fs::exists(folder_, none);
}

unsigned PciDevice::vendor_id() const {
  return read_hex("vendor");
}

unsigned PciDevice::device_id() const {
  return read_hex("device");
}

bool PciDevice::is_nic() const {
  return read("class").starts_with("0x02");
}

bool PciDevice::is_bridge() const {
  return read("class").starts_with("0x0604");
}

// UIO keeps a device enabled, but takes bus mastering from it when its user closes it.
bool PciDevice::is_open_in_a_process() const {
  if (!has_uio()) {
    return driver() == "vfio-pci" && read_hex("enable") != 0;
  }
  std::ifstream registers(folder_ / "config", std::ios::binary);
  char command = 0;
  registers.seekg(PCI_COMMAND).get(command);
  return (static_cast<unsigned char>(command) & PCI_COMMAND_MASTER) != 0;
}

// Firmware that does not know says -1.
std::optional<unsigned> PciDevice::numa_node() const {
  const auto node = net::parse_decimal(read("numa_node"), UINT16_MAX);
  return node ? std::optional(static_cast<unsigned>(*node)) : std::nullopt;
}

std::string PciDevice::driver() const {
  return target_of("driver");
}

bool PciDevice::has_uio() const {
  return driver() == "uio_pci_generic" || driver() == "igb_uio";
}

bool PciDevice::is_shared_with_kernel() const {
  return driver().starts_with("mlx");
}

bool PciDevice::is_usable_from_user_space() const {
  return driver() == "vfio-pci" || has_uio() || is_shared_with_kernel();
}

std::string PciDevice::uio_device() const {
  const std::vector<std::string> names = names_in("uio");
  return names.empty() ? "" : names.front();
}

std::vector<std::string> PciDevice::interfaces() const {
  return names_in("net");
}

std::string PciDevice::iommu_group() const {
  return target_of("iommu_group");
}

std::vector<PciDevice> PciDevice::others_in_iommu_group() const {
  std::vector<PciDevice> others;
  for (const std::string& address : names_in("iommu_group/devices")) {
    if (address != address_) {
      others.emplace_back(address, root_);
    }
  }
  return others;
}

bool PciDevice::iommu_translates() const {
  return read("iommu_group/type").starts_with("DMA");
}

std::optional<std::string> PciDevice::as_virtual_function() const {
  constexpr std::string_view kLink = "virtfn";
  const std::vector<std::string> parents = names_in("physfn/net");
  for (const std::string& name : names_in("physfn")) {
    if (name.starts_with(kLink) && target_of("physfn/" + name) == address_) {
      return (parents.empty() ? "PF" : parents.front()) + " vf " + name.substr(kLink.size());
    }
  }
  return std::nullopt;
}

std::string PciDevice::read(const std::string& file) const {
  std::string word;
  std::ifstream(folder_ / file) >> word;
  return word;
}

unsigned PciDevice::read_hex(const std::string& file) const {
  return static_cast<unsigned>(std::strtoul(read(file).c_str(), nullptr, 16));
}

std::string PciDevice::target_of(const std::string& link) const {
  std::error_code none;
  return fs::read_symlink(folder_ / link, none).filename();
}

std::vector<std::string> PciDevice::names_in(const std::string& folder) const {
  std::vector<std::string> names;
  std::error_code error;
  // The device may go while we read.
  for (fs::directory_iterator entry(folder_ / folder, error); entry != fs::directory_iterator();
       entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  std::ranges::sort(names);
  return names;
}

}  // namespace rwgate::os
