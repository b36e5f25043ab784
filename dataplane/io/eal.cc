#include "dataplane/io/eal.h"

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <sched.h>

#include <cstdio>
#include <stdexcept>
#include <string_view>

#include "os/log.h"

namespace rwgate::dataplane {
namespace {

ssize_t write_to_log(void* /*cookie*/, const char* text, std::size_t size) {
  const std::string_view line(text, size);
  const bool is_problem = rte_log_cur_msg_loglevel() <= static_cast<int>(RTE_LOG_WARNING);
  log::at(is_problem ? log::Level::kWarning : log::Level::kDebug, "DPDK: {}",
          line.substr(0, line.find_last_not_of('\n') + 1));
  return static_cast<ssize_t>(size);
}

std::vector<std::string> arguments_for(const EalSettings& settings) {
  // Workers are our own threads, so EAL gets one lcore. No state is
  // shared through files, so instances can run side by side.
  std::vector<std::string> arguments{
      "rwgated", "--no-telemetry",
      fmt::format("--lcores=0@{}", settings.main_cpu.value_or(sched_getcpu()))};
  if (settings.hugepages) {
    arguments.emplace_back("--in-memory");
  } else {
    const std::string megabytes = std::to_string((settings.memory >> 20) + 1);
    arguments.insert(arguments.end(), {"--no-huge", "--no-shconf", "-m", megabytes});
  }
  if (settings.pci_devices.empty()) {
    arguments.emplace_back("--no-pci");
  }
  for (const std::string& device : settings.pci_devices) {
    arguments.push_back("--allow=" + device);
  }
  arguments.insert(arguments.end(), settings.arguments.begin(), settings.arguments.end());
  return arguments;
}

}  // namespace

Eal::Eal(const EalSettings& settings) {
  rte_openlog_stream(fopencookie(nullptr, "w", {.write = write_to_log}));

  std::vector<std::string> arguments = arguments_for(settings);
  std::vector<char*> pointers;
  pointers.reserve(arguments.size() + 1);
  for (std::string& argument : arguments) {
    pointers.push_back(argument.data());
  }
  pointers.push_back(nullptr);

  // EAL pins its caller, and every thread started later would inherit that.
  cpu_set_t affinity;
  sched_getaffinity(0, sizeof affinity, &affinity);
  const int result = rte_eal_init(static_cast<int>(arguments.size()), pointers.data());
  sched_setaffinity(0, sizeof affinity, &affinity);
  if (result < 0) {
    const std::string_view hint =
        settings.hugepages ? "; it needs free hugepages (sysctl vm.nr_hugepages)" : "";
    throw std::runtime_error(
        fmt::format("DPDK did not start: {}{}", rte_strerror(rte_errno), hint));
  }
}

Eal::~Eal() {
  rte_eal_cleanup();
}

}  // namespace rwgate::dataplane
