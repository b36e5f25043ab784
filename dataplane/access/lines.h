// The configured access lines, by id and by place. It never changes.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <vector>

#include "dataplane/access/place.h"
#include "policy/line.h"

namespace rwgate::dataplane {

inline constexpr std::size_t kMaxLines = 65'000;
inline constexpr policy::LineId kNoLine = 0;

class Lines {
 public:
  // Sorted, and all different.
  explicit Lines(std::vector<Place> places);

  [[nodiscard]] bool empty() const { return places_.empty(); }
  [[nodiscard]] const Place& place_of(policy::LineId id) const { return places_[id - 1]; }

  // The narrowest line that has the place, or kNoLine.
  [[nodiscard]] policy::LineId around(Place place) const;
  // Of one of the lines' own places.
  [[nodiscard]] policy::Line at(const Place& place) const;

 private:
  std::vector<Place> places_;
  absl::flat_hash_map<Place, policy::LineId> ids_;
};

}  // namespace rwgate::dataplane
