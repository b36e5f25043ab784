#include "agent/host/interface_check.h"

#include <linux/capability.h>
#include <linux/ethtool.h>
#include <linux/if_ether.h>
#include <linux/magic.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "dataplane/io/af_xdp_queues.h"
#include "os/capabilities.h"
#include "os/descriptor.h"

namespace rwgate::agent {
namespace {

using dataplane::PortSettings;

// `is_ours` says that our own port reads it, which undoes most offloads. False if it is missing.
bool check_interface(const std::string& name, bool is_ours, Findings& findings) {
  const os::Descriptor control(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (ioctl(control.get(), SIOCGIFHWADDR, &request) != 0) {
    findings.push_back(Finding::problem("there is no interface {}; list them with: ip link", name));
    return false;
  }
  if (request.ifr_hwaddr.sa_family != ARPHRD_ETHER) {
    findings.push_back(Finding::problem("interface {} is not Ethernet; choose another", name));
    return false;
  }
  ioctl(control.get(), SIOCGIFFLAGS, &request);
  findings.push_back(
      (request.ifr_flags & IFF_UP) != 0
          ? Finding::fine("interface {} is up", name)
          : Finding::problem("interface {0} is down; bring it up with: ip link set {0} up", name));
  const auto ask = [&](std::uint32_t command) {
    ethtool_value value{command, 0};
    request.ifr_data = reinterpret_cast<char*>(&value);
    return ioctl(control.get(), SIOCETHTOOL, &request) == 0 ? value.data : 0;
  };
  if ((ask(ETHTOOL_GFLAGS) & ETH_FLAG_LRO) != 0) {
    findings.push_back(Finding::problem(
        "{0} merges packets beyond repair; stop that with: ethtool -K {0} lro off", name));
  }
  if (ask(ETHTOOL_GGRO) != 0) {
    findings.push_back(
        {is_ours ? Finding::Weight::kAdvice : Finding::Weight::kProblem,
         fmt::format("{0} merges packets{1}; stop that with: ethtool -K {0} gro off", name,
                     is_ours ? ", which matters only if tunnels cross it" : "")});
  }
  return true;
}

// Only attaching a program would tell a driver's own limit, and that takes the interface's frames.
void check_mtu_for_xdp(const std::string& interface, Findings& findings) {
  const unsigned mtu = dataplane::KernelInterface(interface).state().mtu;
  if (mtu > dataplane::kMaxXdpMtu) {
    findings.push_back(Finding::problem(
        "the MTU of {0} is too large for XDP; lower it with: ip link set {0} mtu {1}", interface,
        ETH_DATA_LEN));
  } else if (mtu > ETH_DATA_LEN) {
    findings.push_back(Finding::advice(
        "XDP was not tried on {}, and some drivers refuse it at an MTU of {}", interface, mtu));
  }
}

void check_af_xdp(const PortSettings& port, const std::string& interface, unsigned workers,
                  const std::string& root, Findings& findings) {
  const auto queues = dataplane::xdp_queues_for(port, dataplane::channels_of(interface), workers);
  if (!queues) {
    findings.push_back(Finding::problem("{}", queues.error()));
  } else if (!queues->trouble.empty()) {
    findings.push_back(Finding::problem("{}", queues->trouble));
  }
  check_mtu_for_xdp(interface, findings);
  // Without any, libxdp does without its dispatcher.
  const std::string bpffs = root + "/sys/fs/bpf";
  struct statfs filesystem {};
  if (statfs(bpffs.c_str(), &filesystem) == 0 && filesystem.f_type == BPF_FS_MAGIC &&
      access(bpffs.c_str(), W_OK) != 0) {
    findings.push_back(Finding::problem(
        "AF_XDP must write to /sys/fs/bpf; run as root, and under systemd with af-xdp.conf"));
  }
}

}  // namespace

Findings check_interfaces(const dataplane::Settings& settings, const std::string& root) {
  Findings findings;
  bool needs_raw = settings.routing.has_value();
  for (const PortSettings& port : settings.ports()) {
    if (const auto named = dataplane::xdp_interface_of(port); port.is_af_xdp() && !named) {
      findings.push_back(Finding::problem("{}", named.error()));
    }
    for (const std::string& name : port.interfaces()) {
      needs_raw = true;
      if (check_interface(name, port.kind == PortSettings::Kind::kInterface, findings) &&
          port.is_af_xdp()) {
        check_af_xdp(port, name, settings.workers, root, findings);
      }
    }
  }
  if (needs_raw && !os::has_capability(CAP_NET_RAW)) {
    findings.push_back(Finding::problem(
        "this user may not open ports; run as root, or with CAP_NET_RAW and CAP_NET_ADMIN"));
  }
  if (settings.routing && access((root + "/dev/net/tun").c_str(), R_OK | W_OK) != 0) {
    findings.push_back(
        Finding::problem("routed mode cannot open /dev/net/tun; load it with: modprobe tun"));
  }
  return findings;
}

}  // namespace rwgate::agent
