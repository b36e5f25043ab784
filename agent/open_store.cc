#include "agent/open_store.h"

#include <fstream>

#include "os/log.h"

namespace rwgate::agent {
namespace {

std::string boot_id() {
  std::string id(store::kUnknownBoot);
  std::ifstream("/proc/sys/kernel/random/boot_id") >> id;
  return id;
}

// A run without it makes it stale, and no later one may take its sessions for live ones.
void set_stale_store_aside(const std::string& state_dir) try {
  if (store::Store::exists_in(state_dir)) {
    log::warning("the store is off, so the old one is now {}",
                 store::Store::set_aside(state_dir).value_or("gone"));
  }
} catch (const std::exception& error) {
  log::warning("the store is off, and there is one that we leave alone: {}", error.what());
}

}  // namespace

std::unique_ptr<store::Store> open_store(const Configuration& configuration, bool accepts_loss) {
  if (!configuration.store) {
    set_stale_store_aside(configuration.state_dir);
    return nullptr;
  }
  store::Settings settings = *configuration.store;
  settings.boot = boot_id();
  settings.accepts_loss = accepts_loss;
  try {
    return std::make_unique<store::Store>(settings);
  } catch (const std::system_error& error) {
    // A user who has asked for no state may well have no right to the default folder.
    const bool is_forbidden = error.code() == std::errc::permission_denied ||
                              error.code() == std::errc::read_only_file_system;
    if (!is_forbidden || configuration.sections.contains("state_dir") ||
        configuration.sections.contains("store")) {
      throw;
    }
    log::error("{}; a restart will forget all sessions until state_dir is set", error.what());
    return nullptr;
  }
}

}  // namespace rwgate::agent
