// The allow and deny patterns on host names, matched in one pass by Hyperscan.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

struct hs_database;

namespace rwgate::dataplane {

class HostPatterns {
 public:
  // A pattern is a name in which * stands for any text, or a /regular expression/. Both cover the
  // whole name. Returns what is wrong with it, if anything.
  static std::optional<std::string> fault_in(const std::string& pattern);

  // Throws if they do not compile.
  HostPatterns(std::span<const std::string> allowed, std::span<const std::string> denied);

  [[nodiscard]] bool empty() const { return !database_; }

  // For any thread. A denial wins; with allow patterns, one must match. An empty name matches none.
  [[nodiscard]] bool permit(std::string_view name) const;

 private:
  std::unique_ptr<hs_database, int (*)(hs_database*)> database_;
  bool needs_allowance_;
};

}  // namespace rwgate::dataplane
