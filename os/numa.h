// NUMA nodes and their CPUs, as sysfs below `root` has them.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace rwgate::os {

struct Cpu {
  unsigned number;
  unsigned node;
};

// In order. Empty if the kernel knows nothing of NUMA.
std::vector<unsigned> numa_nodes(const std::string& root = "");
std::filesystem::path folder_of_node(unsigned node, const std::string& root = "");

// Those that this thread may run on, in order.
std::vector<Cpu> usable_cpus(const std::string& root = "");

}  // namespace rwgate::os
