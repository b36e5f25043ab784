#include "config/quantities.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>

#include "net/text.h"

namespace rwgate::config {
namespace {

struct Unit {
  std::string_view name;
  std::uint64_t factor;
};

constexpr auto kRateUnits = std::to_array<Unit>({
    {"bit", 1},
    {"kbit", 1'000},
    {"Mbit", 1'000'000},
    {"Gbit", 1'000'000'000},
    {"Tbit", 1'000'000'000'000},
    {"Kbit", 1'000},
    {"mbit", 1'000'000},
    {"gbit", 1'000'000'000},
    {"B", 8},
    {"kB", 8'000},
    {"MB", 8'000'000},
    {"GB", 8'000'000'000},
});

constexpr auto kSizeUnits = std::to_array<Unit>({
    {"", 1},
    {"B", 1},
    {"kB", 1'000},
    {"MB", 1'000'000},
    {"GB", 1'000'000'000},
    {"KiB", 1 << 10},
    {"MiB", 1 << 20},
    {"GiB", 1 << 30},
});

constexpr auto kTimeUnits = std::to_array<Unit>({
    {"ms", 1},
    {"s", 1'000},
    {"min", 60'000},
    {"h", 3'600'000},
    {"d", 86'400'000},
});

// "1.5 Mbit", in the smallest unit. Empty unless that is a whole number up to `max`.
std::optional<std::uint64_t> parse_quantity(std::string_view text, std::span<const Unit> units,
                                            std::uint64_t max) {
  std::string digits(text.substr(0, text.find_first_not_of("0123456789._")));
  text.remove_prefix(std::min(text.find_first_not_of(' ', digits.size()), text.size()));
  const auto unit = std::ranges::find(units, text, &Unit::name);

  std::erase(digits, '_');
  std::uint64_t divisor = 1;
  if (const std::size_t point = digits.find('.'); point != std::string::npos) {
    constexpr std::size_t kMaxDecimals = 9;
    digits.erase(point, 1);
    if (digits.size() - point > kMaxDecimals) {
      return std::nullopt;
    }
    for (std::size_t place = point; place < digits.size(); ++place) {
      divisor *= 10;
    }
  }
  const auto number = net::parse_decimal(digits, std::numeric_limits<std::uint64_t>::max());
  std::uint64_t scaled = 0;
  if (!number || unit == units.end() || __builtin_mul_overflow(*number, unit->factor, &scaled) ||
      scaled % divisor != 0 || scaled / divisor > max) {
    return std::nullopt;
  }
  return scaled / divisor;
}

// By RFC 2474, 2597 and 3246.
bool is_name_of_dscp(std::string_view text, unsigned code) {
  constexpr unsigned kBestEffort = 0;
  constexpr unsigned kExpedited = 46;
  const auto is = [&](const std::string& name) { return net::equal_ignoring_case(text, name); };
  const unsigned selector = code >> 3;
  const unsigned drop = code >> 1 & 3;
  if (code % 8 == 0) {
    return is(fmt::format("cs{}", selector)) || (code == kBestEffort && is("be"));
  }
  if (selector >= 1 && selector <= 4 && code % 2 == 0) {
    return is(fmt::format("af{}{}", selector, drop));
  }
  return code == kExpedited && is("ef");
}

std::optional<net::Dscp> parse_dscp(std::string_view text) {
  for (unsigned code = 0; code <= static_cast<unsigned>(net::Dscp::kMax); ++code) {
    if (text == std::to_string(code) || is_name_of_dscp(text, code)) {
      return static_cast<net::Dscp>(code);
    }
  }
  return std::nullopt;
}

}  // namespace

net::BitRate rate(const Field& field) {
  return {field.parsed("a rate such as 64kbit, 20Mbit or 1.5Gbit", [](std::string_view text) {
    constexpr std::uint64_t kFastest = 1'000'000'000'000'000;
    if (text.ends_with("/s")) {
      text.remove_suffix(2);
    }
    return text == "0" ? 0 : parse_quantity(text, kRateUnits, kFastest);
  })};
}

net::Octets size(const Field& field) {
  return {static_cast<std::uint32_t>(
      field.parsed("a size below 4GiB, such as 3000 or 64KiB", [](std::string_view text) {
        return parse_quantity(text, kSizeUnits, std::numeric_limits<std::uint32_t>::max());
      }))};
}

std::uint64_t large_size(const Field& field, std::uint64_t min, std::uint64_t max) {
  return field.parsed(fmt::format("a size from {}MiB to {}GiB", min >> 20, max >> 30),
                      [&](const std::string& text) {
                        const auto octets = parse_quantity(text, kSizeUnits, max);
                        return octets >= min ? octets : std::nullopt;
                      });
}

std::chrono::milliseconds duration(const Field& field) {
  return std::chrono::milliseconds(
      field.parsed("a time up to 365d, such as 500ms, 5s or 2min", [](std::string_view text) {
        return parse_quantity(text, kTimeUnits, 365 * kTimeUnits.back().factor);
      }));
}

std::chrono::milliseconds positive_duration(const Field& field) {
  if (duration(field) == std::chrono::milliseconds::zero()) {
    field.fail_expecting("a time above zero");
  }
  return duration(field);
}

std::chrono::seconds whole_seconds(const Field& field, std::chrono::seconds min) {
  const std::chrono::milliseconds given = duration(field);
  const auto seconds = std::chrono::floor<std::chrono::seconds>(given);
  if (seconds != given || seconds < min) {
    field.fail_expecting(fmt::format("whole seconds, at least {}s", min.count()));
  }
  return seconds;
}

std::optional<std::chrono::milliseconds> interval(const Field& field) {
  if (net::equal_ignoring_case(field.text("a time, or never"), "never")) {
    return std::nullopt;
  }
  if (duration(field) < std::chrono::seconds(1)) {
    field.fail_expecting("at least 1s, or never");
  }
  return duration(field);
}

std::uint32_t percent(const Field& field, std::uint32_t min, std::uint32_t max) {
  return static_cast<std::uint32_t>(
      field.parsed(fmt::format("a share from {}% to {}%", min, max), [&](std::string_view text) {
        const auto value = parse_quantity(text, std::array{Unit{"%", 1}}, max);
        return value >= min ? value : std::nullopt;
      }));
}

net::Dscp dscp(const Field& field) {
  return field.parsed("a DSCP from 0 to 63, or a name such as ef, af41, cs3 or be", parse_dscp);
}

net::Address address(const Field& field) {
  return field.parsed("an IPv4 or IPv6 address", net::Address::parse);
}

net::Prefix prefix(const Field& field) {
  return field.parsed("an address or a prefix such as 192.0.2.0/24", net::Prefix::parse);
}

net::PortRange port_range(const Field& field) {
  return field.parsed("a port, or a range such as 8000-8099", [](std::string text) {
    std::erase(text, ' ');
    const auto first = net::parse_decimal(text.substr(0, text.find('-')), 65535);
    const auto last = net::parse_decimal(text.substr(text.find('-') + 1), 65535);
    return first && last && *first <= *last
               ? std::optional(net::PortRange{static_cast<std::uint16_t>(*first),
                                              static_cast<std::uint16_t>(*last)})
               : std::nullopt;
  });
}

std::string host_name(const Field& field) {
  return field.parsed("a host name of letters, digits, '-' and '.'", [](const std::string& text) {
    constexpr std::string_view kAllowed =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-.";
    const bool valid = text.size() <= 255 && text.find_first_not_of(kAllowed) == std::string::npos;
    return valid ? std::optional(text) : std::nullopt;
  });
}

}  // namespace rwgate::config
