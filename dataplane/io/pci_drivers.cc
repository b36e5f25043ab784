#include "dataplane/io/pci_drivers.h"

#include <fmt/core.h>
#include <rte_config.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

namespace rwgate::dataplane {
namespace {

namespace fs = std::filesystem;

// Each driver carries a string such as:
//   PMD_INFO_STRING= {"name": "net_virtio", "pci_ids": [[6900, 4096, 65535, 65535]]}
std::optional<std::string> driver_in(const fs::path& library, const std::string& ids) {
  constexpr std::string_view kLead = R"(PMD_INFO_STRING= {"name": ")";
  std::ifstream file(library, std::ios::binary);
  for (std::string text; std::getline(file, text, '\0');) {
    if (text.starts_with(kLead) && text.find(ids) != std::string::npos) {
      return text.substr(kLead.size(), text.find('"', kLead.size()) - kLead.size());
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> find_pci_driver(unsigned vendor_id, unsigned device_id,
                                           const std::string& root) {
  const std::string ids = fmt::format("[{}, {},", vendor_id, device_id);
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(root + RTE_EAL_PMD_PATH, error)) {
    // Each is there as .so.23 and as .so.23.0, and with the headers also as .so.
    const std::string name = entry.path().filename();
    if (name.starts_with("librte_net_") && std::ranges::count(name, '.') == 2) {
      if (auto driver = driver_in(entry.path(), ids)) {
        return driver;
      }
    }
  }
  return error ? std::nullopt : std::optional<std::string>("");
}

}  // namespace rwgate::dataplane
