// Tells by which port each frame of a capture would have come in.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "net/units.h"
#include "net/wire.h"

namespace rwgate::replay {

// An IP packet is uplink if its source is among `access`. Without that list, for a source
// that either side may use, and for other frames, it goes by the sides on which its MAC addresses
// were seen. The first sender is on the access side.
class Sides {
 public:
  explicit Sides(std::vector<net::Prefix> access) : access_(std::move(access)) {}

  net::Direction direction_of(net::wire::Bytes frame);

 private:
  [[nodiscard]] std::optional<net::Direction> by_addresses(net::wire::Bytes frame) const;

  std::vector<net::Prefix> access_;
  std::map<net::wire::Mac, net::Direction> senders_;
};

}  // namespace rwgate::replay
