#include "dataplane/access/lines.h"

#include <algorithm>

namespace rwgate::dataplane {

Lines::Lines(std::vector<Place> places) : places_(std::move(places)) {
  for (const Place& place : places_) {
    ids_.emplace(place, static_cast<policy::LineId>(ids_.size() + 1));
  }
}

policy::LineId Lines::around(Place place) const {
  for (std::size_t depth = place.vlans.size();; place.vlans[--depth] = 0) {
    if (const auto found = ids_.find(place); found != ids_.end()) {
      return found->second;
    }
    if (depth == 0) {
      return kNoLine;
    }
  }
}

policy::Line Lines::at(const Place& place) const {
  const policy::LineId own = ids_.at(place);
  const auto end = std::partition_point(places_.begin() + own, places_.end(),
                                        [&](const Place& other) { return place.has(other); });
  return {own, static_cast<policy::LineId>(end - places_.begin())};
}

}  // namespace rwgate::dataplane
