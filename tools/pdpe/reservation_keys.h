// What a scenario writes for an AAR, and for the amounts of Rr's delegated model.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "tools/pdpe/scenario.h"

namespace rwgate::pdpe {

inline constexpr auto kAarKeys = std::to_array<std::string_view>(
    {"components", "subscriber", "user", "line", "priority", "lifetime", "subscribe", "forked",
     "latching", "overbook", "stateless", "service_class", "charging_id", "af_application"});
inline constexpr auto kBandwidthKeys =
    std::to_array<std::string_view>({"granted", "total", "required", "preferred", "priority"});

Reservation reservation_in(const config::Mapping& keys);
reservation::Bandwidths bandwidths_in(const config::Mapping& keys);
reservation::Amounts amounts(const config::Field& field);
std::uint32_t lifetime(const config::Field& field);

// Specific-Action, by name.
std::uint32_t specific_action(const config::Field& field);
std::optional<std::string_view> name_of_action(std::uint32_t action);

}  // namespace rwgate::pdpe
