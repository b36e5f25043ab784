#include "agent/host/port_check.h"

#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <sstream>

#include "agent/host/nic_claims.h"
#include "dataplane/io/memory_plan.h"
#include "dataplane/io/port_trial.h"

namespace rwgate::agent {
namespace {

using TriedPorts = std::vector<dataplane::PortSettings>;

// Less than a starting daemon waits for us.
constexpr unsigned kTrialSeconds = 110;

// What a child writes, for its parent to read afterwards.
class ChildOutput {
 public:
  [[nodiscard]] int descriptor() const { return file_.get(); }

  [[nodiscard]] std::string text() const {
    std::string text(static_cast<std::size_t>(lseek(file_.get(), 0, SEEK_END)), '\0');
    text.resize(std::max<ssize_t>(pread(file_.get(), text.data(), text.size(), 0), 0));
    return text;
  }

  void add(const Finding& finding) const {
    const std::string record =
        fmt::format("{} {}{}", static_cast<unsigned>(finding.weight), finding.text, '\0');
    std::ignore = write(file_.get(), record.data(), record.size());
  }

  [[nodiscard]] Findings findings() const {
    Findings findings;
    std::istringstream records(text());
    unsigned weight = 0;
    for (std::string line; std::getline(records >> weight >> std::ws, line, '\0');) {
      findings.push_back({static_cast<Finding::Weight>(weight), line});
    }
    return findings;
  }

 private:
  os::Descriptor file_{os::checked(memfd_create("trial", MFD_CLOEXEC), "cannot try the ports")};
};

Finding finding_of_trial(const dataplane::PortSettings& port, const dataplane::Settings& settings) {
  const auto trouble = dataplane::try_port(port, settings);
  if (!trouble) {
    return Finding::problem("{}", trouble.error());
  }
  return trouble->empty() ? Finding::fine("port {} takes {} worker(s) and an MTU of {}", port.name,
                                          settings.workers, port.mtu)
                          : Finding::advice("{}", *trouble);
}

void run_trials(const TriedPorts& ports, const dataplane::Settings& settings,
                const ChildOutput& results) try {
  dataplane::EalSettings eal_settings = dataplane::eal_settings_for(settings);
  // DPDK opens every NIC that it is told of.
  eal_settings.pci_devices.clear();
  for (const dataplane::PortSettings& port : ports) {
    std::ranges::copy(port.pci_devices(), std::back_inserter(eal_settings.pci_devices));
  }
  const dataplane::Eal eal(eal_settings);
  for (const dataplane::PortSettings& port : ports) {
    results.add(finding_of_trial(port, settings));
  }
} catch (const std::exception& error) {
  results.add(Finding::problem("{}", error.what()));
}

// A driver may abort or hang, and DPDK has much to say that matters only after a failure.
Findings run_trials_in_child(const TriedPorts& ports, const dataplane::Settings& settings) {
  const ChildOutput results;
  const ChildOutput messages;
  std::fflush(nullptr);
  std::signal(SIGCHLD, SIG_DFL);  // If it came to us ignored, there would be no status to wait for.
  const pid_t child = os::checked(fork(), "cannot try the ports");
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    alarm(kTrialSeconds);
    dup2(messages.descriptor(), STDOUT_FILENO);
    dup2(messages.descriptor(), STDERR_FILENO);
    run_trials(ports, settings, results);
    _exit(EXIT_SUCCESS);
  }
  int status = 0;
  os::checked(waitpid(child, &status, 0), "cannot try the ports");
  Findings findings = results.findings();
  if (status != 0) {
    const bool hung = WIFSIGNALED(status) && WTERMSIG(status) == SIGALRM;
    findings.push_back(Finding::problem(
        "DPDK {} while the ports were tried; see its messages, and dmesg",
        hung ? fmt::format("did not finish within {} s", kTrialSeconds) : "crashed"));
  }
  if (std::ranges::any_of(findings, &Finding::is_problem)) {
    fmt::print(stderr, "{}", messages.text());
  }
  return findings;
}

bool eal_opens_other_devices(const dataplane::Settings& settings) {
  return std::ranges::any_of(settings.eal_arguments, [](const std::string& argument) {
    return argument.starts_with("-a") || argument.starts_with("--allow") ||
           argument.starts_with("--vdev");
  });
}

}  // namespace

Findings check_ports(const dataplane::Settings& settings, bool host_is_fit) {
  Findings findings;
  TriedPorts ports;
  std::vector<NicClaims> claims;
  for (const dataplane::PortSettings& port : settings.ports()) {
    // Linux answers for these, in check_interfaces().
    if (port.kind == dataplane::PortSettings::Kind::kInterface || port.is_af_xdp()) {
      continue;
    }
    const auto leave_alone = [&](std::string_view reason) {
      findings.push_back(Finding::advice("the queues and the MTU of port {} were not tried: {}",
                                         port.name, reason));
    };
    auto claim = claim_nics_for_check(port);
    if (!claim) {
      leave_alone("it is in use; stop the daemon, and check again");
    } else if (!dataplane::has_harmless_trial(port)) {
      leave_alone("opening such a device has effects, so only the start does it");
    } else if (eal_opens_other_devices(settings)) {
      leave_alone("dataplane.eal_arguments names devices, which may be in use");
    } else if (!host_is_fit) {
      leave_alone("mend the problems above, and check again");
    } else {
      ports.push_back(port);
      claims.push_back(std::move(*claim));
    }
  }
  if (!ports.empty()) {
    std::ranges::move(run_trials_in_child(ports, settings), std::back_inserter(findings));
  }
  return findings;
}

}  // namespace rwgate::agent
