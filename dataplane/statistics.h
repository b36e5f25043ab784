// What became of the frames that reached the gateway.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace rwgate::dataplane {

enum class Drop : std::uint8_t {
  kNoRule,
  kGateClosed,
  kOverRate,
  kOverCap,
  kMalformed,
  kUnsupported,
  kOrphanFragment,
  kLinkControlRate,
  kIcmpErrorRate,
  kNotLatched,
  kUnknownEnd,
  kUntranslatable,
  kTooBig,
  kReceiveOverrun,
  kTransmitFailed,
  kFirewall,
  kNoConnection,
  kConnectionLimit,
  kContent,
  kStreamGap,
  kJoinRefused,
  kDhcpRefused,
  kOtherHost,
  kNoRoute,
  kTtlExpired,
  kPuntRate,
};

// These names are an interface: they appear in rwgatectl's output.
inline constexpr auto kDropNames = std::to_array<std::string_view>({
    "no_rule",      "gate_closed",     "over_rate",         "over_cap",        "malformed",
    "unsupported",  "orphan_fragment", "link_control_rate", "icmp_error_rate", "not_latched",
    "unknown_end",  "untranslatable",  "too_big",           "receive_overrun", "transmit_failed",
    "firewall",     "no_connection",   "connection_limit",  "content",         "stream_gap",
    "join_refused", "dhcp_refused",    "other_host",        "no_route",        "ttl_expired",
    "punt_rate",
});
static_assert(kDropNames.size() == static_cast<std::size_t>(Drop::kPuntRate) + 1);

constexpr std::string_view name_of(Drop reason) {
  return kDropNames[static_cast<std::size_t>(reason)];
}

// For one direction. Workers count in Counters; readers get sums of plain numbers.
template <typename Number>
struct BasicStatistics {
  Number received{};
  Number forwarded{};
  Number link_control{};  // Passed without a rule.
  Number hairpinned{};    // These are then received in the other direction.
  Number punted{};        // Handed to Linux.
  Number refused_joins{};
  std::array<Number, kDropNames.size()> drops{};

  Number& operator[](Drop reason) { return drops[static_cast<std::size_t>(reason)]; }
  const Number& operator[](Drop reason) const { return drops[static_cast<std::size_t>(reason)]; }
};

using Statistics = BasicStatistics<std::uint64_t>;

struct RoutingStatus {
  std::size_t routes = 0;  // That Linux has.
  std::size_t routes_left_out = 0;
  std::size_t neighbours = 0;
  std::uint64_t neighbours_refused = 0;
  std::uint64_t resynchronisations = 0;
};

}  // namespace rwgate::dataplane
