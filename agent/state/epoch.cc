#include "agent/state/epoch.h"

#include <filesystem>
#include <fstream>

#include "os/log.h"
#include "store/archive.h"

namespace rwgate::agent {
namespace {

// The last id also stands beside the store, so that one rises past it even if the clock has not.
std::uint32_t next_state_id(const store::Store* store, std::uint32_t last,
                            const format::Moment& now) {
  const auto seconds = static_cast<std::uint32_t>(std::chrono::system_clock::to_time_t(now.wall));
  if (store == nullptr) {
    return seconds;
  }
  const auto path = std::filesystem::path(store->path()).replace_filename("origin-state-id");
  std::uint32_t noted = 0;
  std::ifstream(path) >> noted;
  const std::uint32_t id = std::max({seconds, last + 1, noted + 1});
  std::ofstream(path) << id << '\n';
  return id;
}

}  // namespace

Beginning begin_epoch(store::Store* store, const std::string& boot, const format::Moment& now) {
  Beginning beginning;
  format::Epoch& epoch = beginning.epoch;
  if (store != nullptr) {
    try {
      store->read(format::kGateway, format::kGateway, [&](store::Key key, std::string_view record) {
        epoch = key.part == format::kEpoch ? format::read_epoch(record) : epoch;
      });
    } catch (const store::Malformed& error) {
      store->fail_as_damaged(error.what());
    }
  }
  beginning.may_have_lost_some = !epoch.unsafe_in_boot.empty() && epoch.unsafe_in_boot != boot;
  if (beginning.may_have_lost_some) {
    log::warning(
        "the machine went down under the daemon, so the last decisions may be lost; raising "
        "Origin-State-Id (store.survive_power_loss prevents this)");
  }
  if (epoch.state_id == 0 || beginning.may_have_lost_some) {
    epoch.state_id = next_state_id(store, epoch.state_id, now);
  }
  epoch.unsafe_in_boot = store == nullptr || store->survives_power_loss() ? "" : boot;
  return beginning;
}

std::string boot_id() {
  std::string id = "unknown";
  std::ifstream("/proc/sys/kernel/random/boot_id") >> id;
  return id;
}

}  // namespace rwgate::agent
