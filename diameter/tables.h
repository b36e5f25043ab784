// The notation in which dictionaries are written.
#pragma once

#include <algorithm>
#include <array>

#include "diameter/dictionary.h"

namespace rwgate::diameter::tables {

inline constexpr bool kM = true;
inline constexpr bool kNoM = false;
inline constexpr bool kCheckedApart = true;

constexpr Member one(AvpId id) {
  return {id, Occurs::kOnce};
}
constexpr Member maybe(AvpId id) {
  return {id, Occurs::kAtMostOnce};
}
constexpr Member many(AvpId id) {
  return {id, Occurs::kAnyNumber};
}

template <std::size_t Size>
// NOLINTNEXTLINE(modernize-avoid-c-arrays): only so is the size of a braced list deduced.
constexpr std::array<AvpDefinition, Size> sorted_by_id(const AvpDefinition (&avps)[Size]) {
  auto sorted = std::to_array(avps);
  std::sort(sorted.begin(), sorted.end(), [](const auto& a, const auto& b) { return a.id < b.id; });
  return sorted;
}

// The same, with the AVPs that the application shares with others.
template <std::size_t Shared, std::size_t Size>
constexpr std::array<AvpDefinition, Shared + Size> sorted_by_id(
    const std::array<AvpDefinition, Shared>& shared,
    const AvpDefinition (&avps)[Size]) {  // NOLINT(modernize-avoid-c-arrays): as above.
  std::array<AvpDefinition, Shared + Size> sorted{};
  std::copy_n(avps, Size, std::copy(shared.begin(), shared.end(), sorted.begin()));
  std::sort(sorted.begin(), sorted.end(), [](const auto& a, const auto& b) { return a.id < b.id; });
  return sorted;
}

}  // namespace rwgate::diameter::tables
