// What a session remembers besides its rules. The rules are its flows, so nothing here goes stale
// when one is pre-empted.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "reservation/aar.h"
#include "reservation/bundles.h"
#include "session/dialog.h"

namespace rwgate::reservation {

struct State {
  std::map<std::uint32_t, ComponentValues> components;  // For the flows that they gain later.
  // By component, the flows that have had filters or a binding, and that the client has not
  // removed.
  std::map<std::uint32_t, std::set<std::uint32_t>> described;
  bool is_forked = false;
  std::optional<std::string> service_class;
  std::optional<std::string> af_charging_id;
  std::optional<std::string> line;
  std::optional<std::uint32_t> lifetime;  // As last granted, in seconds. Empty for hard state.
  std::optional<Bundle> bundle;

  static State of(const session::Dialog& dialog);
  // It is part of the store's format.
  [[nodiscard]] std::string encode() const;
};

}  // namespace rwgate::reservation
