// The groups that a subscriber may join (7.3.3.66).
#pragma once

#include <compare>
#include <cstddef>
#include <optional>
#include <vector>

#include "net/address.h"
#include "policy/filter.h"

namespace rwgate::policy {

inline constexpr std::size_t kMaxMulticastEntries = 1024;

struct MulticastEntry {
  std::optional<net::Prefix> groups;  // Empty for any.
  std::optional<net::Prefix> senders;

  // Takes the filter's destination and source. Empty if the former holds no group.
  static std::optional<MulticastEntry> of(const Filter& filter);
  [[nodiscard]] Filter as_filter() const;

  [[nodiscard]] bool names(const net::Address& group) const;
  // Without a sender, the join is for all of them.
  [[nodiscard]] bool allows(const net::Address& group,
                            const std::optional<net::Address>& sender) const;

  auto operator<=>(const MulticastEntry&) const = default;
};

using MulticastList = std::vector<MulticastEntry>;

}  // namespace rwgate::policy
