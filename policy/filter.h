// A Flow-Description (7.3.3.24) as a value.
#pragma once

#include <absl/container/inlined_vector.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "net/address.h"
#include "net/units.h"
#include "policy/refusal.h"

namespace rwgate::policy {

// Items in one port list. A filter takes a classifier entry for each pair of items.
inline constexpr std::size_t kMaxPortRanges = 128;

// Sorted, and neither overlapping nor adjacent. Empty means any port, or none at all.
using PortList = absl::InlinedVector<net::PortRange, 2>;

struct Endpoint {
  std::optional<net::Prefix> prefix;  // Empty for "any" and "assigned".
  // Stands for the session's subscriber. With a prefix, for that part of it while it has that part.
  bool assigned = false;
  PortList ports;

  bool operator==(const Endpoint&) const = default;
};

// The addresses of a session's subscriber.
struct Subscriber {
  std::optional<net::Prefix> ipv4;
  std::optional<net::Prefix> ipv6;

  [[nodiscard]] const std::optional<net::Prefix>& of(net::Family family) const {
    return family == net::Family::kIpv4 ? ipv4 : ipv6;
  }
  [[nodiscard]] bool is_known() const { return ipv4 || ipv6; }
  bool operator==(const Subscriber&) const = default;
};

// A condition on IPv4's ToS octet or IPv6's Traffic Class.
struct Tos {
  std::uint8_t value = 0;
  std::uint8_t mask = 0;

  [[nodiscard]] bool matches(std::uint8_t octet) const { return ((octet ^ value) & mask) == 0; }
  bool operator==(const Tos&) const = default;
};

// The ends are named by the side of the gateway on which they live, so that a filter and its
// mirror image differ only in `applies`.
struct Filter {
  net::PerDirection<bool> applies{};
  std::optional<std::uint8_t> protocol;  // Empty for any.
  Endpoint access;
  Endpoint core;
  std::optional<Tos> tos;  // A Flow-Description has no words for it, so to_string() leaves it out.

  [[nodiscard]] bool covers(net::Family family) const;
  [[nodiscard]] bool has_ports() const { return !access.ports.empty() || !core.ports.empty(); }
  [[nodiscard]] bool uses_assigned() const { return access.assigned || core.assigned; }
  [[nodiscard]] bool names_part_of_subscriber() const { return access.assigned && access.prefix; }
  bool operator==(const Filter&) const = default;
};

enum class Assigned : bool { kRefused, kAllowed };

// A refusal names the word at fault.
OrRefusal<Filter> parse_filter(std::string_view text, Assigned assigned = Assigned::kRefused);

// The canonical text, which parses back to the same filter.
std::string to_string(const Filter& filter);

// Replaces "assigned" with each of the subscriber's addresses that fits the filter's other end.
std::vector<Filter> bind_assigned(const std::vector<Filter>& filters, const Subscriber& subscriber);

// The number of classifier entries that bound filters take.
std::size_t entry_count(const std::vector<Filter>& filters);

}  // namespace rwgate::policy
