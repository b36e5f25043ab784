#include "dataplane/routing/fib.h"

#include <fmt/core.h>
#include <rte_common.h>
#include <rte_config.h>
#include <rte_errno.h>
#include <rte_fib.h>
#include <rte_fib6.h>
#include <rte_memory.h>

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <vector>

#include "dataplane/classifier/classifier.h"

namespace rwgate::dataplane {
namespace {

constexpr std::size_t kMaxRetired = 1024;
constexpr std::size_t kSpareGroups = 64;  // DPDK borrows some while it writes a route.

// An entry is a target's id plus one. Zero, which a freed part of the table holds, is the default.
constexpr std::uint64_t kDefault = 0;

// Of 1 KiB each. A route takes one for each octet past the third that it shares with no other.
std::uint32_t groups_for(std::size_t capacity, Family family) {
  const std::size_t groups =
      family == Family::kIpv4 ? std::min(capacity, 65'536UL) : std::min(2 * capacity, 524'288UL);
  return static_cast<std::uint32_t>(RTE_ALIGN_CEIL(groups, 64) + 4 * kSpareGroups);
}

// The prefixes that have a group on the way to `route`.
std::vector<net::Prefix> groups_of(const net::Prefix& route) {
  std::vector<net::Prefix> groups;
  for (unsigned length = 24; length < route.length(); length += 8) {
    groups.emplace_back(route.first(), length);
  }
  return groups;
}

// How the private part of either table begins. DPDK 22.11 miscounts `reserved`: IPv6 never lowers
// it, and IPv4 lowers it below zero. Both then refuse long routes for ever, so we count instead.
struct GroupAccount {
  std::uint32_t groups;
  std::uint32_t reserved;
};

void clear_reservations(void* table, std::uint32_t groups) {
  if (auto& account = *static_cast<GroupAccount*>(table); account.groups == groups) {
    account.reserved = 0;
  }
}

std::size_t index_of(Family family) {
  return static_cast<std::size_t>(family);
}

std::uint32_t number_of(const net::Address& address) {
  return reinterpret_cast<const wire::Be32*>(address.octets.data())->value();
}

unsigned leading_ones(std::span<const std::uint8_t> octets) {
  unsigned ones = 0;
  for (const std::uint8_t octet : octets) {
    ones += std::countl_one(octet);
    if (octet != 0xff) {
      break;
    }
  }
  return ones;
}

bool is_a_tail(const net::Prefix& prefix) {
  return leading_ones(prefix.first().octets) == prefix.length();
}

std::string unique_name() {
  static unsigned tables = 0;
  return fmt::format("routes{}", tables++);
}

}  // namespace

std::size_t Fib::heap_size_for(std::size_t capacity) {
  constexpr std::size_t kFirstLevel = std::size_t{65} << 20;
  constexpr std::size_t kTreeNodes = 800;  // Two for each route, in both versions.
  const std::size_t groups =
      groups_for(capacity, Family::kIpv4) + groups_for(capacity, Family::kIpv6);
  return 2 * kFirstLevel + groups * 1040 + capacity * kTreeNodes;
}

Fib::Fib(std::size_t capacity, const Grace& grace)
    : grace_(grace),
      capacity_(capacity),
      targets_(2 * capacity + kMaxRetired + 8),
      unreachable_(targets_.acquire({})),
      ipv4_(nullptr, rte_fib_free),
      ipv6_(nullptr, rte_fib6_free) {
  for (const Family family : net::kFamilies) {
    write_tail({{family}, 0}, unreachable_);
  }
  rte_fib_conf ipv4{RTE_FIB_DIR24_8, kDefault, static_cast<int>(capacity)};
  ipv4.dir24_8 = {RTE_FIB_DIR24_8_4B, groups_for(capacity, Family::kIpv4)};
  ipv4_.reset(rte_fib_create(unique_name().c_str(), SOCKET_ID_ANY, &ipv4));
  rte_fib6_conf ipv6{RTE_FIB6_TRIE, kDefault, static_cast<int>(capacity)};
  ipv6.trie = {RTE_FIB6_TRIE_4B, groups_for(capacity, Family::kIpv6)};
  ipv6_.reset(rte_fib6_create(unique_name().c_str(), SOCKET_ID_ANY, &ipv6));
  if (!ipv4_ || !ipv6_) {
    throw std::runtime_error(fmt::format(
        "cannot get {} MiB from DPDK for routes: {}; add hugepages or lower routing.routes",
        heap_size_for(capacity) >> 20, rte_strerror(rte_errno)));
  }
}

template <Family F>
void Fib::lookup(std::span<const wire::Ip<F>* const> packets, const Target** targets) const {
  std::array<std::uint64_t, kMaxBurst> entries;
  const auto count = static_cast<int>(packets.size());
  if constexpr (F == Family::kIpv4) {
    std::array<std::uint32_t, kMaxBurst> addresses;
    for (std::size_t index = 0; index < packets.size(); ++index) {
      addresses[index] = std::bit_cast<wire::Be32>(packets[index]->destination).value();
    }
    rte_fib_lookup_bulk(ipv4_.get(), addresses.data(), entries.data(), count);
  } else {
    using Raw = std::uint8_t[RTE_FIB6_IPV6_ADDR_SIZE];  // NOLINT(*-c-arrays): DPDK's type
    std::array<Raw, kMaxBurst + 1> addresses;
    for (std::size_t index = 0; index < packets.size(); ++index) {
      std::ranges::copy(packets[index]->destination, addresses[index]);
    }
    rte_fib6_lookup_bulk(ipv6_.get(), addresses.data(), entries.data(), count);
  }
  for (std::size_t index = 0; index < packets.size(); ++index) {
    const TargetId id = entries[index] == kDefault
                            ? tails_[index_of(F)][leading_ones(packets[index]->destination)].load(
                                  std::memory_order_acquire)
                            : static_cast<TargetId>(entries[index] - 1);
    targets[index] = &targets_[id];
  }
}

bool Fib::set(const net::Prefix& prefix, const Target& target) {
  const Target* const old = find(prefix);
  if (old != nullptr ? *old == target : !has_room_for(prefix)) {
    return old != nullptr;
  }
  for (const Path& path : target.paths) {
    if (path.interface.mtu < least_mtu()) {
      least_mtu_ = path.interface.mtu;
    }
  }
  const TargetId id = targets_.acquire(target);
  const bool is_written = write(prefix, id);
  if (is_written) {
    routes_[prefix] = id;
  }
  if (is_written && old == nullptr) {
    usage_[index_of(prefix.family())].add(prefix);
  }
  if (const Target* const unused = is_written ? old : &target) {
    targets_.release(*unused);
  }
  if (targets_.awaiting_reclaim() >= kMaxRetired) {
    settle();
  }
  return is_written;
}

void Fib::Usage::add(const net::Prefix& route) {
  ++routes;
  for (const net::Prefix& group : groups_of(route)) {
    ++routes_by_group[group];
  }
}

void Fib::Usage::remove(const net::Prefix& route) {
  --routes;
  for (const net::Prefix& group : groups_of(route)) {
    if (--routes_by_group[group] == 0) {
      routes_by_group.erase(group);
    }
  }
}

bool Fib::has_room_for(const net::Prefix& prefix) const {
  const Usage& usage = usage_[index_of(prefix.family())];
  const std::size_t more = std::ranges::count_if(
      groups_of(prefix), [&](const auto& group) { return !usage.routes_by_group.contains(group); });
  return usage.routes < capacity_ && usage.routes_by_group.size() + more + kSpareGroups <=
                                         groups_for(capacity_, prefix.family());
}

bool Fib::write(const net::Prefix& prefix, TargetId id) {
  const auto length = static_cast<std::uint8_t>(prefix.length());
  const std::uint64_t entry = static_cast<std::uint64_t>(id) + 1;
  if (is_a_tail(prefix)) {
    write_tail(prefix, id);
    return true;
  }
  const bool is_ipv4 = prefix.family() == Family::kIpv4;
  clear_reservations(is_ipv4 ? rte_fib_get_dp(ipv4_.get()) : rte_fib6_get_dp(ipv6_.get()),
                     groups_for(capacity_, prefix.family()));
  std::atomic_thread_fence(std::memory_order_release);
  return (is_ipv4 ? rte_fib_add(ipv4_.get(), number_of(prefix.first()), length, entry)
                  : rte_fib6_add(ipv6_.get(), prefix.first().octets.data(), length, entry)) == 0;
}

void Fib::write_tail(const net::Prefix& prefix, TargetId id) {
  unsigned ones = prefix.length();
  do {
    tails_[index_of(prefix.family())][ones++].store(id, std::memory_order_release);
  } while (ones <= net::bits_of(prefix.family()) && !routes_.contains({prefix.last(), ones}));
}

void Fib::erase(const net::Prefix& prefix) {
  const auto route = routes_.find(prefix);
  if (route == routes_.end()) {
    return;
  }
  const auto length = static_cast<std::uint8_t>(prefix.length());
  int result = 0;
  if (is_a_tail(prefix)) {
    write_tail(prefix,
               length == 0 ? unreachable_ : tails_[index_of(prefix.family())][length - 1].load());
  } else if (prefix.family() == Family::kIpv4) {
    result = rte_fib_delete(ipv4_.get(), number_of(prefix.first()), length);
  } else {
    result = rte_fib6_delete(ipv6_.get(), prefix.first().octets.data(), length);
  }
  // If DPDK has no room to take the route out, its entries must keep a target to point at.
  if (result == 0) {
    targets_.release(targets_[route->second]);
    routes_.erase(route);
    usage_[index_of(prefix.family())].remove(prefix);
  }
  if (targets_.awaiting_reclaim() >= kMaxRetired) {
    settle();
  }
}

const Target* Fib::find(const net::Prefix& prefix) const {
  const auto route = routes_.find(prefix);
  return route == routes_.end() ? nullptr : &targets_[route->second];
}

void Fib::settle() {
  if (targets_.awaiting_reclaim() != 0) {
    grace_.wait();
    targets_.reclaim();
  }
}

template void Fib::lookup<Family::kIpv4>(std::span<const wire::Ipv4* const>, const Target**) const;
template void Fib::lookup<Family::kIpv6>(std::span<const wire::Ipv6* const>, const Target**) const;

}  // namespace rwgate::dataplane
