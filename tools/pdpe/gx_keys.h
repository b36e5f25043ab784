// What a scenario writes for Gx.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "config/field.h"
#include "tools/pdpe/gx_policy.h"

namespace rwgate::pdpe {

inline constexpr auto kGxPolicyKeys = std::to_array<std::string_view>(
    {"install", "remove", "remove_groups", "activate", "activate_groups", "starts_in", "ends_in",
     "ambr", "default_bearer", "triggers", "revalidate_in", "monitor", "report", "stop_monitoring",
     "release"});

// As Field::mapping(), but of a key that only Rw has it says so.
config::Mapping gx_mapping(const config::Field& field, config::Names keys);

// It may not set thresholds for `quota_key`.
GxPolicy gx_policy_in(const config::Mapping& keys, const std::optional<std::string>& quota_key);
Quota gx_quota(const config::Field& field);

// Gx's Event-Trigger, by name.
std::uint32_t gx_event(const config::Field& field);
std::optional<std::string_view> name_of_gx_event(std::uint32_t event);

}  // namespace rwgate::pdpe
