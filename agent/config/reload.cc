#include "agent/config/reload.h"

#include <fmt/format.h>

namespace rwgate::agent {

tl::expected<Reloaded, std::string> Reloader::reload() {
  try {
    Reloaded outcome = apply(load_configuration(path_));
    log::info(
        "reloaded {}; applied: {}", path_,
        outcome.applied.empty() ? "nothing" : fmt::to_string(fmt::join(outcome.applied, ", ")));
    if (!outcome.needs_restart.empty()) {
      log::warning("these changes take a restart: {}", fmt::join(outcome.needs_restart, ", "));
    }
    return outcome;
  } catch (const std::exception& error) {
    const std::string message = fmt::format("{}; the old configuration stays", error.what());
    log::error("{}", message);
    return tl::unexpected(message);
  }
}

Reloaded Reloader::apply(const Configuration& read) {
  std::map<std::string, std::string> wanted = read.sections;
  for (const auto& [key, text] : in_force_) {
    wanted.try_emplace(key);
  }
  Reloaded outcome;
  // In the order of keys, the only one that can fail comes first.
  for (const auto& [key, text] : wanted) {
    if (text == in_force_[key]) {
      continue;
    }
    if (key == "firewall") {
      dataplane_.configure(read.dataplane.firewall);
    } else if (key == "log_level") {
      log::set_level(read.log_level);
    } else {
      outcome.needs_restart.push_back(key);
      continue;
    }
    in_force_[key] = text;
    outcome.applied.push_back(key);
  }
  return outcome;
}

}  // namespace rwgate::agent
