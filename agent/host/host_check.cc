#include "agent/host/host_check.h"

#include <netinet/in.h>
#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "agent/host/hugepage_check.h"
#include "agent/host/interface_check.h"
#include "agent/host/pci_check.h"
#include "os/descriptor.h"
#include "os/log.h"

namespace rwgate::agent {
namespace {

namespace fs = std::filesystem;

bool has_sctp() {
  return os::Descriptor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, IPPROTO_SCTP)).get() >= 0;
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
      return Finding::problem(
          "CPU {} cannot be used here; choose dataplane.cpus from: lscpu --extended", cpu);
    }
  }
  const auto cores = static_cast<unsigned>(CPU_COUNT(&allowed));
  if (settings.cpus.empty() && settings.workers >= cores) {
    return Finding::advice("{} worker(s) leave none of {} core(s) for signalling; {}",
                           settings.workers, cores,
                           cores > 1 ? "lower dataplane.workers" : "add a core");
  }
  return Finding::fine("{} worker(s) have their cores", settings.workers);
}

void check_diameter(const diameter::NodeSettings& node, Findings& findings) {
  const auto is_sctp = [](const std::optional<diameter::Endpoint>& endpoint) {
    return endpoint && endpoint->transport == diameter::Transport::kSctp;
  };
  if (is_sctp(node.listen) ||
      std::ranges::any_of(node.peers, is_sctp, &diameter::PeerSettings::endpoint)) {
    findings.push_back(
        has_sctp()
            ? Finding::fine("the kernel has SCTP")
            : Finding::problem(
                  "the kernel has no SCTP; load it with: modprobe sctp, or set 'transport: tcp'"));
  }
  const diameter::TlsSettings tls = node.tls.value_or(diameter::TlsSettings{});
  for (const std::string& file : {tls.certificate, tls.key, tls.ca, tls.crl}) {
    if (!file.empty() && access(file.c_str(), R_OK) != 0) {
      findings.push_back(Finding::problem("{} cannot be read; check diameter.tls", file));
    }
  }
}

Finding check_state_dir(const std::string& folder) {
  fs::path nearest = fs::absolute(folder);
  for (std::error_code none; !fs::exists(nearest, none) && nearest.has_relative_path();) {
    nearest = nearest.parent_path();
  }
  return fs::is_directory(nearest) && access(nearest.c_str(), W_OK) == 0
             ? Finding::fine("{} can be written", folder)
             : Finding::problem("{} cannot be written; set state_dir to a folder of this user's",
                                folder);
}

std::optional<std::string> first_problem(const Findings& findings) {
  const auto problem = std::ranges::find_if(findings, &Finding::is_problem);
  return problem == findings.end() ? std::nullopt : std::optional(problem->text);
}

}  // namespace

Findings check_host(const Configuration& configuration, const std::string& root) {
  Findings findings;
  for (const auto check : {check_interfaces, check_pci_devices, check_hugepages}) {
    std::ranges::move(check(configuration.dataplane, root), std::back_inserter(findings));
  }
  findings.push_back(check_cores(configuration.dataplane));
  check_diameter(configuration.diameter, findings);
  findings.push_back(check_state_dir(configuration.state_dir));
  return findings;
}

// A node that is short may still do, since DPDK takes what belongs to no NIC from any node.
dataplane::Dataplane open_dataplane(const dataplane::Settings& settings) {
  const auto hugepages = first_problem(check_hugepages(settings, ""));
  try {
    return dataplane::Dataplane(settings);
  } catch (const std::exception&) {
    if (const auto nics = first_problem(check_pci_devices(settings, ""))) {
      log::error("{}", *nics);
    }
    if (hugepages) {
      throw HostUnfit(*hugepages);
    }
    throw;
  }
}

void require_hugepages(const dataplane::Settings& settings) {
  const auto total = check_hugepage_total(settings, "");
  if (!total || !(total->is_problem() || has_node_without_pages(settings, ""))) {
    return;
  }
  if (const auto problem = first_problem(check_hugepages(settings, ""))) {
    throw HostUnfit(*problem);
  }
}

}  // namespace rwgate::agent
