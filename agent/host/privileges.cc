#include "agent/host/privileges.h"

#include <linux/capability.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "os/capabilities.h"

namespace rwgate::agent {
namespace {

using Kind = dataplane::PortSettings::Kind;

std::vector<int> needs_of(const dataplane::PortSettings& port) {
  const auto is_one_of = [&](std::initializer_list<std::string_view> drivers) {
    return std::ranges::any_of(drivers, [&](auto driver) { return port.has_driver(driver); });
  };
  if (is_one_of({"net_memif", "net_null", "net_ring"})) {
    return {};
  }
  if (port.kind == Kind::kInterface || is_one_of({"net_af_packet", "net_tap"})) {
    return {CAP_NET_RAW, CAP_NET_ADMIN};
  }
  if (is_one_of({"net_af_xdp"})) {
    return {CAP_NET_RAW, CAP_NET_ADMIN, CAP_IPC_LOCK, CAP_SYS_RESOURCE,
            CAP_BPF,     CAP_PERFMON,   CAP_SYS_ADMIN};
  }
  // Hardware's drivers pin memory, read its physical addresses, and open others' device files.
  return {CAP_NET_RAW, CAP_NET_ADMIN, CAP_IPC_LOCK, CAP_SYS_RAWIO, CAP_SYS_ADMIN, CAP_DAC_OVERRIDE};
}

std::vector<os::NeededPath> paths_of(const Configuration& configuration) {
  std::vector<os::NeededPath> paths{{configuration.path, false}, {configuration.state_dir, true}};
  for (const std::string& file :
       {configuration.usage_file, configuration.napt_file, configuration.control_socket,
        configuration.state_dir + "/state.db"}) {
    paths.push_back({file, true});
    paths.push_back({std::filesystem::absolute(file).parent_path(), true});
  }
  if (const auto& tls = configuration.diameter.tls) {
    for (const std::string& file : {tls->certificate, tls->key, tls->ca, tls->crl}) {
      paths.push_back({file, false});
    }
  }
  for (const dataplane::PortSettings& port : configuration.dataplane.ports()) {
    paths.push_back({dataplane::argument_of_device(port.device, "socket").value_or(""), true});
  }
  std::erase_if(paths, [](const os::NeededPath& needed) { return needed.path.empty(); });
  return paths;
}

}  // namespace

void drop_privileges(const Configuration& configuration) {
  constexpr std::uint16_t kFirstOpenPort = 1024;
  const dataplane::Settings& dataplane = configuration.dataplane;
  std::vector<int> needed;
  for (const dataplane::PortSettings& port : dataplane.ports()) {
    std::ranges::copy(needs_of(port), std::back_inserter(needed));
  }
  if (dataplane.routing) {
    needed.insert(needed.end(), {CAP_NET_RAW, CAP_NET_ADMIN});
  }
  if (dataplane.hugepages == true) {
    needed.push_back(CAP_IPC_LOCK);
  }
  if ((configuration.diameter.listen && configuration.diameter.listen->port < kFirstOpenPort) ||
      (configuration.metrics && configuration.metrics->port < kFirstOpenPort)) {
    needed.push_back(CAP_NET_BIND_SERVICE);
  }
  const std::string kept = os::keep_only(std::move(needed), paths_of(configuration));
  log::debug("capabilities: {}", kept.empty() ? "none" : kept);
}

}  // namespace rwgate::agent
