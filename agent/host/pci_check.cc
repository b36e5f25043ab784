#include "agent/host/pci_check.h"

#include <fmt/format.h>
#include <linux/capability.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "dataplane/io/memory_plan.h"
#include "dataplane/io/pci_drivers.h"
#include "os/capabilities.h"
#include "os/pci_device.h"

namespace rwgate::agent {
namespace {

namespace fs = std::filesystem;
using os::PciDevice;
using Problem = std::optional<Finding>;

class PciCheck {
 public:
  PciCheck(const dataplane::Settings& settings, const std::string& root)
      : root_(root), is_wire_(!settings.routing), eal_(eal_settings_for(settings, root)) {}

  [[nodiscard]] Findings run() const {
    Findings findings;
    for (const std::string& device : eal_.pci_devices) {
      const PciDevice nic(dataplane::name_of_device(device), root_);
      if (const Problem problem = first_problem(nic, device)) {
        findings.push_back(*problem);
        continue;
      }
      findings.push_back(Finding::fine("{} has the driver {}", nic.address(), nic.driver()));
      advise(nic, findings);
    }
    return findings;
  }

 private:
  // In the order in which they must be mended.
  [[nodiscard]] Problem first_problem(const PciDevice& nic, const std::string& device) const {
    if (!nic.exists()) {
      return Finding::problem("there is no PCI device {}; list them with: lspci -D", nic.address());
    }
    if (Problem problem = check_dpdk_driver(nic, device); problem || nic.is_shared_with_kernel()) {
      return problem;
    }
    if (nic.has_uio()) {
      return check_uio(nic);
    }
    if (Problem problem = check_iommu_group(nic)) {
      return problem;
    }
    return nic.is_usable_from_user_space() ? check_vfio(nic) : ask_for_binding(nic);
  }

  [[nodiscard]] Problem check_dpdk_driver(const PciDevice& nic, const std::string& device) const {
    const auto driver = dataplane::find_pci_driver(nic.vendor_id(), nic.device_id(), root_);
    const bool loads_others = std::ranges::any_of(
        eal_.arguments, [](const std::string& argument) { return argument.starts_with("-d"); });
    if (driver == "" && !loads_others) {
      return Finding::problem(
          "DPDK has no driver for {} ({:04x}:{:04x}); install librte-meta-allpmds, or use it as a "
          "kernel interface",
          nic.address(), nic.vendor_id(), nic.device_id());
    }
    if (driver == "net_ice" && !has_ice_package() &&
        dataplane::argument_of_device(device, "safe-mode-support") != "1") {
      return Finding::problem(
          "{} needs /lib/firmware/intel/ice/ddp/ice.pkg; install firmware-misc-nonfree",
          nic.address());
    }
    return std::nullopt;
  }

  // It may also be compressed, or be named for one card's serial number.
  [[nodiscard]] bool has_ice_package() const {
    std::error_code none;
    for (const char* folder : {"/lib/firmware/updates", "/lib/firmware"}) {
      for (const auto& file : fs::directory_iterator(root_ + folder + "/intel/ice/ddp", none)) {
        const std::string name = file.path().filename();
        if (name.starts_with("ice.pkg") || name.find('.') == std::strlen("ice-0123456789abcdef")) {
          return true;
        }
      }
    }
    return false;
  }

  // VFIO opens a group only if no kernel driver has a device in it, bridges aside.
  [[nodiscard]] Problem check_iommu_group(const PciDevice& nic) const {
    for (const PciDevice& other : nic.others_in_iommu_group()) {
      const std::string driver = other.driver();
      if (other.is_bridge() || is_configured(other) || driver.empty() || driver == "vfio-pci" ||
          driver == "pci-stub") {
        continue;
      }
      return Finding::problem(
          "{0} shares IOMMU group {1} with {2}, which has the driver {3}, and VFIO takes only "
          "whole "
          "groups; move the NIC to a slot of its own, or if Linux can do without {2}: {4}",
          nic.address(), nic.iommu_group(), other.address(), driver,
          other.is_nic()
              ? fmt::format("rwgate-prepare --bind {} {}", fmt::join(own_group(nic), " "),
                            other.address())
              : fmt::format("echo {} > /sys/bus/pci/drivers/{}/unbind", other.address(), driver));
    }
    return std::nullopt;
  }

  [[nodiscard]] Problem ask_for_binding(const PciDevice& nic) const {
    std::string unsafe_mode;
    std::ifstream(root_ + "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode") >> unsafe_mode;
    if (nic.iommu_group().empty() && unsafe_mode != "Y") {
      return without_iommu(nic);
    }
    return Finding::problem("{} has {}; give it to VFIO with: rwgate-prepare --bind {}",
                            nic.address(),
                            nic.driver().empty() ? "no driver" : "the driver " + nic.driver(),
                            fmt::join(own_group(nic), " "));
  }

  static Finding without_iommu(const PciDevice& nic) {
    return Finding::problem(
        "{0} is behind no IOMMU; turn one on (intel_iommu=on), or in a VM that has none, do "
        "without "
        "its protection with: rwgate-prepare --no-iommu --bind {0}",
        nic.address());
  }

  [[nodiscard]] Problem check_vfio(const PciDevice& nic) const {
    const std::string group = nic.iommu_group();
    if (group.empty()) {
      return without_iommu(nic);
    }
    if (can_open("/dev/vfio/noiommu-" + group)) {
      return check_physical_addresses(nic);
    }
    if (!can_open("/dev/vfio/" + group)) {
      return Finding::problem(
          "the VFIO group of {} cannot be opened; run as root, with the IOMMU on (intel_iommu=on)",
          nic.address());
    }
    rlimit locked{};
    getrlimit(RLIMIT_MEMLOCK, &locked);
    if (locked.rlim_cur < eal_.memory && !os::has_capability(CAP_IPC_LOCK)) {
      return Finding::problem("VFIO must lock {} MiB for {}; run as root, or with CAP_IPC_LOCK",
                              eal_.memory >> 20, nic.address());
    }
    return std::nullopt;
  }

  [[nodiscard]] Problem check_uio(const PciDevice& nic) const {
    if (nic.iommu_translates()) {
      return Finding::problem(
          "{0} has {1}, whose transfers the IOMMU blocks; mend that with: rwgate-prepare --bind "
          "{0}",
          nic.address(), nic.driver());
    }
    if (!can_open("/dev/" + nic.uio_device())) {
      return Finding::problem("the UIO device of {} cannot be opened; run as root", nic.address());
    }
    return check_physical_addresses(nic);
  }

  [[nodiscard]] Problem check_physical_addresses(const PciDevice& nic) const {
    if (eal_.hugepages && os::has_capability(CAP_SYS_ADMIN)) {
      return std::nullopt;
    }
    return Finding::problem("without an IOMMU, {} needs physical addresses; {}", nic.address(),
                            eal_.hugepages ? "run as root, or with CAP_SYS_ADMIN"
                                           : "take out 'dataplane.hugepages: false'");
  }

  void advise(const PciDevice& nic, Findings& findings) const {
    if (nic.is_open_in_a_process()) {
      findings.push_back(
          Finding::advice("{} is in use, and only one process can have it", nic.address()));
    }
    if (const auto function = nic.as_virtual_function(); function && is_wire_) {
      findings.push_back(Finding::advice(
          "{} is a virtual function, and a wire works only on a trusted one; see to that with: ip "
          "link set {} trust on spoofchk off",
          nic.address(), *function));
    }
  }

  [[nodiscard]] bool is_configured(const PciDevice& nic) const {
    return std::ranges::count(eal_.pci_devices, nic.address(), dataplane::name_of_device) != 0;
  }

  // The configured NICs that can only be bound together.
  [[nodiscard]] std::vector<std::string> own_group(const PciDevice& nic) const {
    std::vector<std::string> addresses{nic.address()};
    for (const PciDevice& other : nic.others_in_iommu_group()) {
      if (is_configured(other)) {
        addresses.push_back(other.address());
      }
    }
    return addresses;
  }

  [[nodiscard]] bool can_open(const std::string& path) const {
    return access((root_ + path).c_str(), R_OK | W_OK) == 0;
  }

  std::string root_;
  bool is_wire_;
  dataplane::EalSettings eal_;
};

}  // namespace

Findings check_pci_devices(const dataplane::Settings& settings, const std::string& root) {
  return PciCheck(settings, root).run();
}

}  // namespace rwgate::agent
