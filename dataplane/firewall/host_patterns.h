// The allow and deny patterns on host names.
//
// Names and *.domains, of which block lists have very many, are looked up in hash sets: Hyperscan
// would take minutes to compile them. It matches all other patterns, in one pass.
#pragma once

#include <absl/container/flat_hash_set.h>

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

  [[nodiscard]] bool empty() const { return is_empty_; }

  // For any thread. A denial wins; with allow patterns, one must match. An empty name matches none.
  [[nodiscard]] bool permit(std::string_view name) const;

 private:
  // In lower case. A domain keeps its first dot.
  using Names = absl::flat_hash_set<std::string>;

  Names allowed_names_;
  Names denied_names_;
  std::unique_ptr<hs_database, int (*)(hs_database*)> database_;
  bool needs_allowance_;
  bool is_empty_;
};

}  // namespace rwgate::dataplane
