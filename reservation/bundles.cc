#include "reservation/bundles.h"

namespace rwgate::reservation {

Bundle Bundles::join(const session::Dialog& dialog, const std::optional<std::string>& line) {
  const std::string client = dialog.pdpe ? dialog.pdpe->host : "";
  // The charging id's lower half counts up, across restarts too.
  Bundle bundle{static_cast<std::uint32_t>(dialog.charging_id),
                std::hash<std::string>()(line ? client + '\0' + *line : client)};
  while (sizes_.contains(bundle.id)) {
    ++bundle.id;
  }
  bundle.id = ids_.emplace(bundle.key, bundle.id).first->second;
  ++sizes_[bundle.id];
  return bundle;
}

void Bundles::restore(const Bundle& bundle) {
  ids_.emplace(bundle.key, bundle.id);
  ++sizes_[bundle.id];
}

void Bundles::leave(const Bundle& bundle) {
  if (--sizes_.at(bundle.id) == 0) {
    sizes_.erase(bundle.id);
    ids_.erase(bundle.key);
  }
}

std::size_t Bundles::size_of(const Bundle& bundle) const {
  const auto size = sizes_.find(bundle.id);
  return size == sizes_.end() ? 0 : size->second;
}

}  // namespace rwgate::reservation
