#include "session/epoch.h"

#include <algorithm>

#include "os/log.h"
#include "policy/archive.h"

namespace rwgate::session {
namespace {

// It rises past the last one even if the clock has not.
std::uint32_t next_state_id(store::Mark& mark, std::uint32_t last, const Moment& now) {
  const auto seconds = static_cast<std::uint32_t>(std::chrono::system_clock::to_time_t(now.wall));
  return std::max({seconds, last + 1, mark.last_state_id() + 1});
}

}  // namespace

EpochStart begin_epoch(store::Store& store, const Moment& now) {
  EpochStart epoch_start;
  format::Epoch& epoch = epoch_start.epoch;
  try {
    store.read(format::kGateway, format::kGateway, [&](store::Key key, std::string_view record) {
      epoch = key.part == format::kEpoch ? format::read_epoch(record) : epoch;
    });
  } catch (const archive::Malformed& error) {
    store.fail_as_damaged(error.what());
  }
  const store::Settings& settings = store.settings();
  const bool lost_power = !epoch.unsafe_in_boot.empty() && epoch.unsafe_in_boot != settings.boot;
  epoch_start.may_have_lost_some = lost_power || store.lacks_commits();
  if (epoch_start.may_have_lost_some) {
    log::warning("{}; raising Origin-State-Id",
                 lost_power
                     ? "the machine went down under the daemon, so the last decisions may be "
                       "lost (store.survive_power_loss prevents that)"
                     : "the store lacks its last changes");
  }
  if (epoch.state_id == 0 || epoch_start.may_have_lost_some) {
    epoch.state_id = next_state_id(store.mark(), epoch.state_id, now);
    store.mark().note_state_id(epoch.state_id);
  }
  epoch.unsafe_in_boot = settings.survives_power_loss ? "" : settings.boot;
  return epoch_start;
}

EpochStart begin_without_store(const std::string& state_dir, const Moment& now) {
  store::Mark mark(state_dir);
  const std::uint32_t id = next_state_id(mark, 0, now);
  if (mark.last_state_id() != 0 && !store::Store::exists_in(state_dir)) {
    mark.note_state_id(id);
  }
  return {{id}};
}

}  // namespace rwgate::session
