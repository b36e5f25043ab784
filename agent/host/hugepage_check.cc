#include "agent/host/hugepage_check.h"

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "dataplane/io/memory_plan.h"
#include "os/numa.h"

namespace rwgate::agent {
namespace {

namespace fs = std::filesystem;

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

std::size_t free_mib_in(const fs::path& pools) {
  std::size_t kib = 0;
  std::error_code none;
  for (const auto& size : fs::directory_iterator(pools, none)) {
    const std::string name = size.path().filename();
    kib += available_pages(size.path()) * std::stoul(name.substr(name.find('-') + 1));
  }
  return kib >> 10;
}

Finding compare(std::size_t needed, std::size_t free_mib, std::optional<unsigned> node) {
  constexpr std::size_t kPageMib = 2;
  const std::size_t needed_mib = ((needed >> 20) / kPageMib + 1) * kPageMib;
  const std::string state =
      fmt::format("hugepages{}: {} MiB needed, {} MiB free",
                  node ? fmt::format(" on node {}", *node) : "", needed_mib, free_mib);
  if (free_mib >= needed_mib) {
    return Finding::fine("{}", state);
  }
  return Finding::problem("{}; reserve them with: rwgate-prepare --hugepages {}{}", state,
                          needed_mib, node ? fmt::format("@{}", *node) : "");
}

}  // namespace

std::optional<Finding> check_hugepage_total(const dataplane::Settings& settings,
                                            const std::string& root) {
  const dataplane::EalSettings eal = dataplane::eal_settings_for(settings, root);
  if (!eal.hugepages) {
    return std::nullopt;
  }
  return compare(eal.memory, free_mib_in(root + "/sys/kernel/mm/hugepages"), std::nullopt);
}

bool has_node_without_pages(const dataplane::Settings& settings, const std::string& root) {
  constexpr std::size_t kLeastMib = 8;
  return std::ranges::any_of(dataplane::memory_by_node(settings, root), [&](const auto& need) {
    return free_mib_in(os::folder_of_node(need.first, root) / "hugepages") < kLeastMib;
  });
}

Findings check_hugepages(const dataplane::Settings& settings, const std::string& root) {
  const auto total = check_hugepage_total(settings, root);
  if (!total) {
    return {};
  }
  Findings findings;
  for (const auto& [node, needed] : dataplane::memory_by_node(settings, root)) {
    findings.push_back(
        compare(needed, free_mib_in(os::folder_of_node(node, root) / "hugepages"), node));
  }
  // Only the total knows of pages that are promised to others.
  if (findings.empty() ||
      (total->is_problem() && std::ranges::none_of(findings, &Finding::is_problem))) {
    findings.push_back(*total);
  }
  return findings;
}

}  // namespace rwgate::agent
