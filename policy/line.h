// Access lines, and the names by which a PD-PE binds rules to them.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

namespace rwgate::policy {

using LineId = std::uint16_t;

// Lines nest: a port has its outer VLANs, and those their inner ones. They are numbered in that
// order, so a line and all that lie in it are one run of ids.
struct Line {
  LineId first = 0;  // Its own.
  LineId last = 0;

  [[nodiscard]] bool has(LineId id) const { return first <= id && id <= last; }
  auto operator<=>(const Line&) const = default;
};

struct AccessIds {
  std::optional<std::string> logical;
  std::optional<std::string> physical;

  [[nodiscard]] bool empty() const { return !logical && !physical; }
  [[nodiscard]] const std::string& narrowest() const { return logical ? *logical : *physical; }
  bool operator==(const AccessIds&) const = default;
};

struct LineNames {
  std::map<std::string, Line> logical;
  std::map<std::string, Line> physical;
  bool refuses_unlisted = false;

  // The logical id is the narrower one, so it counts first.
  [[nodiscard]] std::optional<Line> find(const AccessIds& ids) const {
    if (const auto found = ids.logical ? logical.find(*ids.logical) : logical.end();
        found != logical.end()) {
      return found->second;
    }
    const auto found = ids.physical ? physical.find(*ids.physical) : physical.end();
    return found == physical.end() ? std::nullopt : std::optional(found->second);
  }
};

}  // namespace rwgate::policy
