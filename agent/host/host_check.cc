#include "agent/host/host_check.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "dataplane/io/ports.h"
#include "os/descriptor.h"

namespace rwgate::agent {
namespace {

namespace fs = std::filesystem;
using Kind = dataplane::PortSettings::Kind;
using Weight = Finding::Weight;

template <typename... Args>
Finding found(Weight weight, fmt::format_string<Args...> format, Args&&... args) {
  return {weight, fmt::format(format, std::forward<Args>(args)...)};
}

bool can_open_socket(int family, int type, int protocol) {
  return os::Descriptor(socket(family, type | SOCK_CLOEXEC, protocol)).get() >= 0;
}

// As DPDK counts them: without those promised to others, and with those that Linux may yet add.
std::size_t available_pages(const fs::path& pool) {
  const auto read = [&](const char* name) {
    std::size_t pages = 0;
    std::ifstream(pool / name) >> pages;
    return pages;
  };
  const auto beyond = [](std::size_t all, std::size_t taken) { return all - std::min(all, taken); };
  return beyond(read("free_hugepages"), read("resv_hugepages")) +
         beyond(read("nr_overcommit_hugepages"), read("surplus_hugepages"));
}

std::optional<Finding> check_hugepages(const dataplane::Settings& settings,
                                       const std::string& root) {
  const dataplane::EalSettings eal = dataplane::eal_settings_for(settings);
  if (!eal.hugepages) {
    return std::nullopt;
  }
  std::size_t free_kib = 0;
  std::error_code none;
  for (const auto& size : fs::directory_iterator(root + "/sys/kernel/mm/hugepages", none)) {
    const std::string name = size.path().filename();
    free_kib += available_pages(size.path()) * std::stoul(name.substr(name.find('-') + 1));
  }
  constexpr std::size_t kPageMib = 2;
  const std::size_t free_mib = free_kib >> 10;
  const std::size_t needed_pages = (eal.memory >> 20) / kPageMib + 1;
  const std::size_t needed_mib = needed_pages * kPageMib;
  if (free_mib >= needed_mib) {
    return found(Weight::kFine, "hugepages: {} MiB needed, {} MiB free", needed_mib, free_mib);
  }
  return found(
      Weight::kProblem,
      "hugepages: {} MiB needed, {} MiB free; reserve them with: rwgate-prepare --hugepages {}",
      needed_mib, free_mib, needed_mib);
}

Finding check_pci(const std::string& address, const std::string& root) {
  const fs::path device = root + "/sys/bus/pci/devices/" + address;
  std::error_code none;
  const std::string driver = fs::read_symlink(device / "driver", none).filename();
  if (!fs::exists(device, none)) {
    return found(Weight::kProblem, "there is no PCI device {}; list them with: lspci -D", address);
  }
  // Mellanox's drivers share the NIC with the kernel's.
  if (driver != "vfio-pci" && driver != "uio_pci_generic" && driver != "igb_uio" &&
      !driver.starts_with("mlx")) {
    return found(Weight::kProblem, "{0} has {1}; give it to VFIO with: rwgate-prepare --bind {0}",
                 address, driver.empty() ? "no driver" : "the driver " + driver);
  }
  const std::string group = fs::read_symlink(device / "iommu_group", none).filename();
  const std::string node = root + "/dev/vfio/";
  const auto opens = [&](const std::string& name) {
    return !group.empty() && access((node + name).c_str(), R_OK | W_OK) == 0;
  };
  if (driver == "vfio-pci" && !opens(group) && !opens("noiommu-" + group)) {
    return found(
        Weight::kProblem,
        "the VFIO group of {} cannot be opened; run as root, with the IOMMU on (intel_iommu=on)",
        address);
  }
  return found(Weight::kFine, "{} has the driver {}", address, driver);
}

// `is_ours` says that our own port reads it, which undoes most offloads.
void check_interface(const std::string& name, bool is_ours, std::vector<Finding>& findings) {
  const os::Descriptor control(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (ioctl(control.get(), SIOCGIFFLAGS, &request) != 0) {
    findings.push_back(
        found(Weight::kProblem, "there is no interface {}; list them with: ip link", name));
    return;
  }
  findings.push_back((request.ifr_flags & IFF_UP) != 0
                         ? found(Weight::kFine, "interface {} is up", name)
                         : found(Weight::kProblem,
                                 "interface {0} is down; bring it up with: ip link set {0} up",
                                 name));
  const auto ask = [&](std::uint32_t command) {
    ethtool_value value{command, 0};
    request.ifr_data = reinterpret_cast<char*>(&value);
    return ioctl(control.get(), SIOCETHTOOL, &request) == 0 ? value.data : 0;
  };
  if ((ask(ETHTOOL_GFLAGS) & ETH_FLAG_LRO) != 0) {
    findings.push_back(
        found(Weight::kProblem,
              "{0} merges packets beyond repair; stop that with: ethtool -K {0} lro off", name));
  }
  if (ask(ETHTOOL_GGRO) != 0) {
    findings.push_back(found(is_ours ? Weight::kAdvice : Weight::kProblem,
                             "{0} merges packets{1}; stop that with: ethtool -K {0} gro off", name,
                             is_ours ? ", which matters only if tunnels cross it" : ""));
  }
}

void check_ports(const dataplane::Settings& settings, const std::string& root,
                 std::vector<Finding>& findings) {
  bool needs_raw = settings.routing.has_value();
  for (const dataplane::PortSettings& port : settings.ports()) {
    constexpr std::string_view kInterface = "iface=";
    const std::size_t start = port.device.find(kInterface);
    if (port.kind == Kind::kPci) {
      findings.push_back(check_pci(port.device.substr(0, port.device.find(',')), root));
    } else if (port.kind == Kind::kInterface) {
      check_interface(port.device, true, findings);
      needs_raw = true;
    } else if (port.device.starts_with("net_af_") && start != std::string::npos) {
      const std::string rest = port.device.substr(start + kInterface.size());
      check_interface(rest.substr(0, rest.find(',')), false, findings);
      needs_raw = true;
    }
  }
  if (needs_raw && !can_open_socket(AF_PACKET, SOCK_RAW, 0)) {
    findings.push_back(
        {Weight::kProblem,
         "this user may not open ports; run as root, or with CAP_NET_RAW and CAP_NET_ADMIN"});
  }
  if (settings.routing && access((root + "/dev/net/tun").c_str(), R_OK | W_OK) != 0) {
    findings.push_back(
        {Weight::kProblem, "routed mode cannot open /dev/net/tun; load it with: modprobe tun"});
  }
}

Finding check_cores(const dataplane::Settings& settings) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  for (const unsigned cpu : settings.cpus) {
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(cpu, &only);
    // An isolated CPU is not in the inherited mask, but can be asked for.
    const bool is_usable = sched_setaffinity(0, sizeof only, &only) == 0;
    sched_setaffinity(0, sizeof allowed, &allowed);
    if (!is_usable) {
      return found(Weight::kProblem,
                   "CPU {} cannot be used here; choose dataplane.cpus from: lscpu --extended", cpu);
    }
  }
  const auto cores = static_cast<unsigned>(CPU_COUNT(&allowed));
  if (settings.cpus.empty() && settings.workers >= cores) {
    return found(Weight::kAdvice, "{} worker(s) leave none of {} core(s) for signalling; {}",
                 settings.workers, cores, cores > 1 ? "lower dataplane.workers" : "add a core");
  }
  return found(Weight::kFine, "{} worker(s) have their cores", settings.workers);
}

void check_diameter(const diameter::NodeSettings& node, std::vector<Finding>& findings) {
  const auto is_sctp = [](const std::optional<diameter::Endpoint>& endpoint) {
    return endpoint && endpoint->transport == diameter::Transport::kSctp;
  };
  if (is_sctp(node.listen) ||
      std::ranges::any_of(node.peers, is_sctp, &diameter::PeerSettings::endpoint)) {
    findings.push_back(
        can_open_socket(AF_INET, SOCK_STREAM, IPPROTO_SCTP)
            ? Finding{Weight::kFine, "the kernel has SCTP"}
            : Finding{
                  Weight::kProblem,
                  "the kernel has no SCTP; load it with: modprobe sctp, or set 'transport: tcp'"});
  }
  const diameter::TlsSettings tls = node.tls.value_or(diameter::TlsSettings{});
  for (const std::string& file : {tls.certificate, tls.key, tls.ca, tls.crl}) {
    if (!file.empty() && access(file.c_str(), R_OK) != 0) {
      findings.push_back(found(Weight::kProblem, "{} cannot be read; check diameter.tls", file));
    }
  }
}

Finding check_state_dir(const std::string& folder) {
  fs::path nearest = fs::absolute(folder);
  for (std::error_code none; !fs::exists(nearest, none) && nearest.has_relative_path();) {
    nearest = nearest.parent_path();
  }
  return fs::is_directory(nearest) && access(nearest.c_str(), W_OK) == 0
             ? found(Weight::kFine, "{} can be written", folder)
             : found(Weight::kProblem,
                     "{} cannot be written; set state_dir to a folder of this user's", folder);
}

}  // namespace

std::vector<Finding> check_host(const Configuration& configuration, const std::string& root) {
  std::vector<Finding> findings;
  check_ports(configuration.dataplane, root, findings);
  if (auto hugepages = check_hugepages(configuration.dataplane, root)) {
    findings.push_back(std::move(*hugepages));
  }
  findings.push_back(check_cores(configuration.dataplane));
  check_diameter(configuration.diameter, findings);
  findings.push_back(check_state_dir(configuration.state_dir));
  return findings;
}

void require_hugepages(const dataplane::Settings& settings) {
  if (const auto finding = check_hugepages(settings, "");
      finding && finding->weight == Weight::kProblem) {
    throw HostUnfit(finding->text);
  }
}

}  // namespace rwgate::agent
