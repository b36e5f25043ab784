// Helpers for text that comes from a peer or a user.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace rwgate::net {

// Writes every byte outside printable ASCII as \xNN, so that text cannot forge a log line or
// steer a terminal.
std::string printable(std::string_view text);

// `text` for a message: printable, in single quotes, and cut short if it is long.
std::string quote(std::string_view text);

bool equal_ignoring_case(std::string_view left, std::string_view right);

// Decimal digits only: no sign, space or suffix.
std::optional<std::uint64_t> parse_decimal(std::string_view text, std::uint64_t max);

}  // namespace rwgate::net
