#include "dataplane/firewall/connections.h"

#include <absl/container/flat_hash_map.h>

#include <mutex>

#include "dataplane/region.h"

namespace rwgate::dataplane {
namespace {

constexpr std::size_t kShards = 1024;

struct Ends {
  net::TransportAddress access;
  net::TransportAddress core;
  std::uint8_t protocol;

  bool operator==(const Ends&) const = default;

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, const Ends& ends) {  // NOLINT(*-identifier-naming)
    return Hash::combine(std::move(hash), ends.access.address, ends.core.address,
                         ends.access.port << 16 | ends.core.port);
  }
};

struct Subscriber {
  absl::flat_hash_map<Ends, Connection> connections;
  std::size_t memory = 0;
};

template <typename Map>
auto* find_in(Map& map, const typename Map::key_type& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

std::size_t left_of(std::size_t limit, std::size_t used) {
  return limit - std::min(used, limit);
}

// Nothing needs to be known of an uplink echo reply, or of the rest of a datagram.
bool needs_no_connection(const Inspected& packet) {
  return packet.direction == Direction::kUplink && packet.protocol != wire::protocol::kTcp &&
         (!packet.is_deep || packet.protocol != wire::protocol::kUdp);
}

}  // namespace

struct alignas(kCacheLine) Connections::Shard {
  std::mutex mutex;
  absl::flat_hash_map<net::Address, Subscriber> subscribers;
};

Connections::Connections(unsigned ipv6_subscriber_length)
    : ipv6_subscriber_length_(ipv6_subscriber_length), shards_(kShards) {}

Connections::~Connections() = default;

std::optional<Drop> Connections::admit(const Inspected& packet, const InspectionProfile& profile,
                                       Time now) {
  if (const auto fault = packet.fault(profile)) {
    return fault;
  }
  const net::Address& host = packet.access.address;
  const net::Address owner =
      host.family == Family::kIpv4 ? host : net::Prefix(host, ipv6_subscriber_length_).first();
  Shard& shard = shards_[std::hash<std::string_view>{}(owner.as_octets()) % kShards];
  const Ends ends{packet.access, packet.core, packet.protocol};

  const std::lock_guard lock(shard.mutex);
  Subscriber* subscriber = find_in(shard.subscribers, owner);
  Connection* connection = subscriber == nullptr ? nullptr : find_in(subscriber->connections, ends);
  const bool is_new = connection == nullptr || connection->has_expired(now);
  if (is_new && !packet.may_open()) {
    return needs_no_connection(packet) ? std::nullopt : std::optional(Drop::kNoConnection);
  }
  const std::size_t own = subscriber == nullptr ? 0 : subscriber->connections.size();
  if (connection == nullptr && !find_place(packet, profile.limits, own)) {
    return Drop::kConnectionLimit;
  }
  if (packet.is_dry) {
    return std::nullopt;
  }
  if (connection == nullptr) {
    subscriber = &shard.subscribers[owner];
    connection = &subscriber->connections[ends];
  }

  const std::size_t before = connection->memory();
  if (is_new) {
    *connection = {};
  }
  const auto reason = connection->admit(packet, profile, now, memory_left_for(subscriber->memory));
  if (const std::size_t growth = connection->memory() - before; growth != 0) {
    subscriber->memory += growth;  // It wraps around when it shrinks.
    memory_.fetch_add(growth, std::memory_order_relaxed);
  }
  return reason;
}

bool Connections::find_place(const Inspected& packet, const ConnectionLimits& limits,
                             std::size_t own) {
  // A flood from the core may fill half, and leaves the subscribers the rest.
  const std::size_t share = packet.direction == Direction::kUplink ? 1 : 2;
  if (own * share >= limits.per_subscriber) {
    return false;
  }
  const std::size_t total = (limits.total + share - 1) / share;
  return packet.is_dry ? size() < total : claim_place(total);
}

bool Connections::claim_place(std::size_t limit) {
  std::size_t taken = size();
  while (taken < limit && !size_.compare_exchange_weak(taken, taken + 1)) {
  }
  return taken < limit;
}

std::size_t Connections::memory_left_for(std::size_t own_memory) const {
  const std::size_t own_limit =
      memory() < kMemory / 2 ? kMemoryPerSubscriber : kScarceMemoryPerSubscriber;
  return std::min(left_of(own_limit, own_memory), left_of(kMemory, memory()));
}

void Connections::sweep(Time now) {
  for (std::size_t step = 0; step < kShards / kSweepsPerRound && size() != 0; ++step) {
    Shard& shard = shards_[next_shard_++ % kShards];
    const std::lock_guard lock(shard.mutex);
    absl::erase_if(shard.subscribers, [&](auto& entry) {
      Subscriber& subscriber = entry.second;
      const std::size_t memory_before = subscriber.memory;
      const std::size_t gone = absl::erase_if(subscriber.connections, [&](const auto& own) {
        const bool has_expired = own.second.has_expired(now);
        subscriber.memory -= has_expired ? own.second.memory() : 0;
        return has_expired;
      });
      if (gone != 0) {
        size_ -= gone;
        memory_ -= memory_before - subscriber.memory;
        if (subscriber.connections.size() < subscriber.connections.capacity() / 8) {
          subscriber.connections.rehash(0);
        }
      }
      return subscriber.connections.empty();
    });
  }
}

}  // namespace rwgate::dataplane
