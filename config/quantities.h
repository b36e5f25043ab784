// Values as people write them: 20Mbit, 64KiB, 5s, af41, 192.0.2.0/24.
#pragma once

#include <chrono>

#include "config/field.h"
#include "net/units.h"
#include "policy/filter.h"

namespace rwgate::config {

// The unit is required. "bit" and "B" are told apart by their spelling, never by guessing.
net::BitRate rate(const Field& field);
net::Octets size(const Field& field);  // A bare number counts octets.
std::uint64_t large_size(const Field& field, std::uint64_t min, std::uint64_t max);
std::chrono::milliseconds duration(const Field& field);
std::chrono::milliseconds positive_duration(const Field& field);
std::chrono::seconds whole_seconds(const Field& field, std::chrono::seconds min);

// Empty for "never".
std::optional<std::chrono::milliseconds> interval(const Field& field);
std::uint32_t percent(const Field& field, std::uint32_t min, std::uint32_t max);

net::Dscp dscp(const Field& field);
net::Address address(const Field& field);
net::Prefix prefix(const Field& field);
net::PortRange port_range(const Field& field);  // Or one port.
std::string host_name(const Field& field);

}  // namespace rwgate::config
