// Tells by which port each frame of a capture would have come in.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/packet/wire.h"
#include "policy/units.h"

namespace rwgate::replay {

// An IP packet is uplink if its source is among `access`. Without that list, for a source
// that either side may use, and for other frames, it goes by the sides on which its MAC addresses
// were seen. The first sender is on the access side.
class Sides {
 public:
  explicit Sides(std::vector<policy::Prefix> access) : access_(std::move(access)) {}

  policy::Direction direction_of(dataplane::wire::Bytes frame);

 private:
  [[nodiscard]] std::optional<policy::Direction> by_addresses(dataplane::wire::Bytes frame) const;

  std::vector<policy::Prefix> access_;
  std::map<dataplane::wire::Mac, policy::Direction> senders_;
};

}  // namespace rwgate::replay
