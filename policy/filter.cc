#include "policy/filter.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

namespace rwgate::policy {
namespace {

std::string to_string(const Endpoint& endpoint) {
  std::string text = endpoint.assigned ? "assigned" : "any";
  if (endpoint.prefix) {
    text = to_string(*endpoint.prefix);
  }
  char separator = ' ';
  for (const net::PortRange& range : endpoint.ports) {
    text += fmt::format("{}{}", std::exchange(separator, ','), range.first);
    if (range.last != range.first) {
      text += fmt::format("-{}", range.last);
    }
  }
  return text;
}

Filter with_subscriber(Filter filter, const net::Prefix& subscriber) {
  for (Endpoint* endpoint : {&filter.access, &filter.core}) {
    if (std::exchange(endpoint->assigned, false)) {
      endpoint->prefix = endpoint->prefix.value_or(subscriber);
    }
  }
  return filter;
}

// The classifier keeps the ToS octet beside the protocol, so neither can be a range there.
std::size_t entries_for_tos(const Filter& filter) {
  if (!filter.tos) {
    return 1;
  }
  const std::size_t protocols =
      !filter.protocol && filter.has_ports() ? net::kProtocolsWithPorts.size() : 1;
  return protocols << (8 - std::popcount(filter.tos->mask));
}

}  // namespace

bool Filter::covers(net::Family family) const {
  return (!access.prefix || access.prefix->family() == family) &&
         (!core.prefix || core.prefix->family() == family);
}

std::string to_string(const Filter& filter) {
  const std::string protocol = filter.protocol ? std::to_string(*filter.protocol) : "ip";
  const std::string access = to_string(filter.access);
  const std::string core = to_string(filter.core);
  if (!filter.applies.uplink) {
    return fmt::format("permit out {} from {} to {}", protocol, core, access);
  }
  const char* const direction = filter.applies.downlink ? "both" : "in";
  return fmt::format("permit {} {} from {} to {}", direction, protocol, access, core);
}

std::vector<Filter> bind_assigned(const std::vector<Filter>& filters,
                                  const Subscriber& subscriber) {
  std::vector<Filter> bound;
  bound.reserve(filters.size());
  for (const Filter& filter : filters) {
    if (!filter.uses_assigned()) {
      bound.push_back(filter);
      continue;
    }
    for (const net::Family family : net::kFamilies) {
      const auto& own = subscriber.of(family);
      if (own && filter.covers(family) &&
          (!filter.names_part_of_subscriber() || (own->contains(filter.access.prefix->first()) &&
                                                  own->contains(filter.access.prefix->last())))) {
        bound.push_back(with_subscriber(filter, *own));
      }
    }
  }
  return bound;
}

std::size_t entry_count(const std::vector<Filter>& filters) {
  std::size_t count = 0;
  for (const Filter& filter : filters) {
    const std::size_t directions = filter.applies.uplink && filter.applies.downlink ? 2 : 1;
    const std::size_t families = filter.access.prefix || filter.core.prefix ? 1 : 2;
    count += directions * families * entries_for_tos(filter) *
             std::max<std::size_t>(filter.access.ports.size(), 1) *
             std::max<std::size_t>(filter.core.ports.size(), 1);
  }
  return count;
}

}  // namespace rwgate::policy
