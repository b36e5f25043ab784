#include "policy/multicast.h"

namespace rwgate::policy {

std::optional<MulticastEntry> MulticastEntry::of(const Filter& filter) {
  const Endpoint& source = filter.applies.uplink ? filter.access : filter.core;
  const Endpoint& destination = filter.applies.uplink ? filter.core : filter.access;
  const MulticastEntry entry{destination.prefix, source.prefix};
  const bool has_groups =
      !entry.groups || entry.groups->length() == 0 || entry.groups->first().is_multicast();
  const bool has_one_version =
      filter.covers(net::Family::kIpv4) || filter.covers(net::Family::kIpv6);
  return has_groups && has_one_version && !filter.uses_assigned() ? std::optional(entry)
                                                                  : std::nullopt;
}

Filter MulticastEntry::as_filter() const {
  return {.applies = {.downlink = true}, .access = {groups}, .core = {senders}};
}

bool MulticastEntry::names(const net::Address& group) const {
  return (!groups || groups->contains(group)) && (!senders || senders->family() == group.family);
}

bool MulticastEntry::allows(const net::Address& group,
                            const std::optional<net::Address>& sender) const {
  return names(group) &&
         (!senders || senders->length() == 0 || (sender && senders->contains(*sender)));
}

}  // namespace rwgate::policy
