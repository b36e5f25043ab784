#include "reservation/delegation/grants.h"

#include <fmt/core.h>

#include <algorithm>

#include "policy/fields.h"

namespace rwgate::reservation {
namespace {

using enum Resource::Role;

constexpr std::size_t kMostUnconfigured = 1024;  // For each peer.

std::int64_t bits_of(std::optional<std::uint32_t> kilobits) {
  return static_cast<std::int64_t>(kilobits.value_or(0) * kBitsInAKilobit);
}

std::uint32_t kilobits_of(std::int64_t bits) {
  return static_cast<std::uint32_t>(std::min<std::uint64_t>(bits / kBitsInAKilobit, UINT32_MAX));
}

}  // namespace

std::int64_t Grants::Shares::left() const {
  return std::min(own.value_or(INT64_MAX), borrowed.value_or(INT64_MAX)) - lent;
}

Grants::Grants(std::span<const Resource> resources, session::Agent& agent)
    : resources_(resources), agent_(agent) {
  for (const Resource& resource : resources) {
    by_name_.emplace(std::pair(resource.peer, std::string_view(resource.id)), &resource);
    for (const net::Direction direction : net::kDirections) {
      if (resource.directions[direction]) {
        by_pool_[{resource.line, direction}].push_back(&resource);
      }
    }
  }
  apply_all();
}

const Resource* Grants::find(std::size_t peer, std::string_view id) const {
  const auto found = by_name_.find({peer, id});
  return found == by_name_.end() ? nullptr : found->second;
}

std::string Grants::key_of(std::size_t peer, std::string_view id) const {
  return fmt::format("grant {} {}", peers_.at(peer).party.host, id);
}

// A record also has the role and the first grant as they were configured. If the operator has
// changed either, or has cut the capacity to less than we have lent, we start again from the
// configuration.
std::optional<Grant> Grants::stored(std::size_t peer, std::string_view id) const {
  const auto* const value = agent_.values().find(key_of(peer, id));
  if (value == nullptr) {
    return std::nullopt;
  }
  Grant grant;
  Resource then;
  archive::Reader(value->octets)(grant.granted, grant.total, then.role, then.first_grant);
  const Resource* const resource = find(peer, id);
  const bool is_current = resource == nullptr ? then.role == kDelegated
                                              : then.role == resource->role &&
                                                    then.first_grant == resource->first_grant;
  const auto exceeds_own = [&](net::Direction direction) {
    const auto own = agent_.table().settings().admission.capacity_of({resource->line, direction});
    return own && grant.granted[direction].value_or(0) * kBitsInAKilobit > own->bits_per_second;
  };
  const bool is_too_large =
      is_current && then.role == kDelegating && std::ranges::any_of(net::kDirections, exceeds_own);
  return is_current && !is_too_large ? std::optional(grant) : std::nullopt;
}

Grant Grants::in_force(const Resource& resource) const {
  const std::optional<Grant> record = stored(resource.peer, resource.id);
  if (resource.role == kDelegated) {
    return record.value_or(Grant{});
  }
  Grant grant;
  for (const net::Direction direction : net::kDirections) {
    if (resource.directions[direction]) {
      grant.granted[direction] =
          record.value_or(Grant{}).granted[direction].value_or(resource.first_grant[direction]);
      const auto own = agent_.table().settings().admission.capacity_of({resource.line, direction});
      grant.total[direction] = kilobits_of(static_cast<std::int64_t>(own.value().bits_per_second));
    }
  }
  return grant;
}

bool Grants::store(std::size_t peer, std::string_view id, const Grant& grant) {
  const Resource* const resource = find(peer, id);
  const std::string key = key_of(peer, id);
  if (resource == nullptr && agent_.values().find(key) == nullptr &&
      agent_.values().count_with_prefix(key_of(peer, "")) >=
          resources_.size() + kMostUnconfigured) {
    return false;
  }
  const Resource unconfigured{.role = kDelegated};
  const Resource& now = resource != nullptr ? *resource : unconfigured;
  archive::Writer writer;
  writer(grant.granted, grant.total, now.role, now.first_grant);
  agent_.values().put(key, writer.octets());
  if (resource != nullptr) {
    apply(*resource);
  }
  return true;
}

void Grants::erase(const Resource& resource) {
  agent_.values().erase(key_of(resource.peer, resource.id));
  apply(resource);
}

Grants::Shares Grants::shares_of(const policy::PoolId& pool) const {
  Shares shares;
  if (const auto own = agent_.table().settings().admission.capacity_of(pool)) {
    shares.own = own->bits_per_second;
  }
  for (const Resource* const resource : by_pool_.at(pool)) {
    const std::int64_t amount = bits_of(in_force(*resource).granted[pool.direction]);
    if (resource->role == kDelegated) {
      shares.borrowed = amount;
    } else {
      shares.lent += amount;
    }
  }
  return shares;
}

void Grants::apply(const policy::PoolId& pool) {
  agent_.table().set_capacity(pool,
                              {static_cast<std::uint64_t>(std::max(shares_of(pool).left(), 0L))});
}

void Grants::apply(const Resource& resource) {
  for (const net::Direction direction : net::kDirections) {
    if (resource.directions[direction]) {
      apply({resource.line, direction});
    }
  }
}

void Grants::apply_all() {
  for (const auto& [pool, resources] : by_pool_) {
    apply(pool);
  }
}

std::int64_t Grants::left_with(const Resource& resource, net::Direction direction,
                               std::uint32_t amount) const {
  Shares shares = shares_of({resource.line, direction});
  if (resource.role == kDelegated) {
    shares.borrowed = bits_of(amount);
  } else {
    shares.lent += bits_of(amount) - bits_of(in_force(resource).granted[direction]);
  }
  return shares.left();
}

// 5.2.2.2.2 and 5.2.2.3.2: Preferred, else Required, else Required at the cost of lower priorities.
std::optional<Amounts> Grants::negotiate(const Resource& resource, const Bandwidths& asked,
                                         net::Instant now) {
  Amounts chosen{};
  policy::Capacities crowded;
  for (const net::Direction direction : net::kDirections) {
    if (!asked.required[direction]) {
      continue;
    }
    const policy::PoolId pool{resource.line, direction};
    const auto in_use =
        static_cast<std::int64_t>(agent_.table().ledger().capacity_in_use(pool).bits_per_second);
    const auto is_harmless = [&](std::uint32_t amount) {
      return left_with(resource, direction, amount) >= std::min(in_use, shares_of(pool).left());
    };
    const auto& preferred = asked.preferred[direction];
    const std::uint32_t amount =
        preferred && is_harmless(*preferred) ? *preferred : *asked.required[direction];
    chosen[direction] = amount;
    if (is_harmless(amount)) {
      continue;
    }
    const std::int64_t left = left_with(resource, direction, amount);
    if (left < 0 || !asked.priority) {
      return std::nullopt;
    }
    crowded[pool] = {static_cast<std::uint64_t>(left)};
  }
  if (!crowded.empty() && !agent_.sessions().make_room(crowded, *asked.priority, now)) {
    return std::nullopt;
  }
  Grant grant = in_force(resource);
  policy::merge(grant.granted.uplink, chosen.uplink);
  policy::merge(grant.granted.downlink, chosen.downlink);
  store(resource.peer, resource.id, grant);
  return chosen;
}

std::optional<std::pair<const Resource*, std::uint32_t>> Grants::requirement_for(
    const policy::PoolId& pool, std::int64_t needed) const {
  if (!by_pool_.contains(pool)) {
    return std::nullopt;
  }
  const Shares shares = shares_of(pool);
  for (const Resource* const resource : by_pool_.at(pool)) {
    const std::int64_t present = bits_of(in_force(*resource).granted[pool.direction]);
    const std::int64_t round_up = kBitsInAKilobit - 1;
    const std::int64_t required = resource->role == kDelegated ? needed + shares.lent + round_up
                                                               : present - (needed - shares.left());
    if (required >= 0 && left_with(*resource, pool.direction, kilobits_of(required)) >= needed) {
      return std::pair(resource, kilobits_of(required));
    }
  }
  return std::nullopt;
}

std::map<const Resource*, Amounts> Grants::requirements_for(
    const policy::Capacities& needed) const {
  std::map<const Resource*, Amounts> all;
  for (const auto& [pool, capacity] : needed) {
    const auto one = requirement_for(pool, static_cast<std::int64_t>(capacity.bits_per_second));
    if (!one) {
      return {};
    }
    all[one->first][pool.direction] = one->second;
  }
  return all;
}

}  // namespace rwgate::reservation
