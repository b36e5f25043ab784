// What Linux's links and routes become for the workers.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "dataplane/access/place.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {

// A twin, or a VLAN device on one.
struct Interface {
  int index = 0;
  net::Direction ingress{};  // Of the frames that come in by it.
  Place place;
  std::array<std::uint16_t, 2> tag_types{};
  net::MacAddress mac{};
  std::uint32_t mtu = 0;

  auto operator<=>(const Interface&) const = default;
};

struct Path {
  // Why the gateway counts as a neighbour.
  enum class Reach : std::uint8_t { kByRoute, kOnlink };

  Interface interface;
  std::optional<net::Address> gateway;  // Empty if the destination is a neighbour.
  std::uint32_t weight = 1;
  Reach reach = Reach::kByRoute;

  auto operator<=>(const Path&) const = default;
};

struct Target {
  enum class Kind : std::uint8_t { kDiscard, kUnreachable, kProhibited, kLocal, kForward };

  Kind kind = Kind::kUnreachable;
  std::vector<Path> paths;  // At least one, to forward.

  auto operator<=>(const Target&) const = default;
};

// The interfaces that are up.
struct Interfaces {
  // What the gateway's ICMP errors come from.
  using Sources = std::array<std::optional<net::Address>, 2>;  // By Family.

  struct Entry {
    net::MacAddress mac{};
    Sources sources;
  };

  [[nodiscard]] const Entry* find(net::Direction ingress, const Place& place) const {
    const auto found = by_place[ingress].find(place);
    return found == by_place[ingress].end() ? nullptr : &found->second;
  }

  net::PerDirection<std::map<Place, Entry>> by_place;
  Sources any_sources;  // For an interface without an address.
};

}  // namespace rwgate::dataplane
