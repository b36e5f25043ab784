#include "os/numa.h"

#include <sched.h>

#include <algorithm>
#include <charconv>

namespace rwgate::os {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kNodes = "/sys/devices/system/node/";
constexpr std::string_view kNode = "node";

}  // namespace

std::vector<unsigned> numa_nodes(const std::string& root) {
  std::vector<unsigned> nodes;
  std::error_code none;
  for (const auto& entry : fs::directory_iterator(root + std::string(kNodes), none)) {
    const std::string name = entry.path().filename();
    unsigned node = 0;
    if (name.starts_with(kNode) &&
        std::from_chars(&name[kNode.size()], &name[name.size()], node).ec == std::errc()) {
      nodes.push_back(node);
    }
  }
  std::ranges::sort(nodes);
  return nodes;
}

fs::path folder_of_node(unsigned node, const std::string& root) {
  return root + std::string(kNodes) + std::string(kNode) + std::to_string(node);
}

std::vector<Cpu> usable_cpus(const std::string& root) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  const std::vector<unsigned> nodes = numa_nodes(root);
  std::vector<Cpu> cpus;
  for (unsigned cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &allowed)) {
      const auto own = std::ranges::find_if(nodes, [&](unsigned node) {
        std::error_code none;
        return fs::exists(folder_of_node(node, root) / ("cpu" + std::to_string(cpu)), none);
      });
      cpus.push_back({cpu, own == nodes.end() ? 0 : *own});
    }
  }
  return cpus;
}

}  // namespace rwgate::os
