// DPDK's environment, with an owner.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

namespace rwgate::dataplane {

struct EalSettings {
  bool hugepages = false;
  std::size_t memory = std::size_t{64} << 20;  // Without hugepages the heap cannot grow past this.
  std::vector<std::string> pci_devices;
  std::vector<std::string> arguments;
  std::optional<unsigned> main_cpu;  // By default, whichever we are on.
};

// One for each process. It leaves the caller's CPU affinity as it was, and sends DPDK's messages
// to our log.
class Eal {
 public:
  explicit Eal(const EalSettings& settings);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();
};

}  // namespace rwgate::dataplane
