// Notices by Origin-State-Id that a PD-PE has restarted and lost its sessions.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace rwgate::session {

class RestartDetector {
 public:
  struct Known {
    std::string host;
    std::uint32_t state_id = 0;
    std::uint32_t restarts = 0;
  };

  // True if it has restarted.
  bool hear(std::string_view host, std::optional<std::uint32_t> state_id);
  [[nodiscard]] std::uint32_t restarts_of(std::string_view host) const;

  // For when it is we who may have lost some.
  void doubt_all();

  [[nodiscard]] const std::vector<Known>& all() const { return known_; }
  void restore(std::vector<Known> known) { known_ = std::move(known); }

  bool has_changed = false;

 private:
  std::vector<Known> known_;
};

}  // namespace rwgate::session
