// The MAC addresses that Linux has resolved, in a hash table that workers read without a lock.
//
// A chain's first entry lies in the table itself, so a lookup mostly takes one cache line, where
// rte_hash takes two in turn. An entry's key is written only while no reader can take it for valid.
#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <map>
#include <set>
#include <vector>

#include "dataplane/grace.h"
#include "dataplane/region.h"
#include "dataplane/settings.h"
#include "dataplane/vocabulary.h"
#include "net/wire.h"

namespace rwgate::dataplane {

struct Neighbour {
  Neighbour() = default;
  Neighbour(int interface_index, const net::Address& host)
      : Neighbour(interface_index, host.family, host.octets) {}

  // The packet's destination.
  template <net::Family F>
  static Neighbour of(int interface_index, const wire::Ip<F>& ip) {
    return {interface_index, F, ip.destination};
  }

  auto operator<=>(const Neighbour&) const = default;

  std::uint64_t high;  // The address's octets, as they lie in memory.
  std::uint64_t low;
  std::uint32_t interface;  // With the IP version in its lowest bit.

 private:
  template <std::size_t Size>
  Neighbour(int interface_index, net::Family family, const std::array<std::uint8_t, Size>& octets)
      : high(0),
        low(0),
        interface(static_cast<std::uint32_t>(interface_index) << 1 |
                  static_cast<std::uint32_t>(family)) {
    if constexpr (Size == sizeof(std::uint32_t)) {
      high = std::bit_cast<std::uint32_t>(octets);
    } else {
      const auto words = std::bit_cast<std::array<std::uint64_t, 2>>(octets);
      high = words[0];
      low = words[1];
    }
  }
};

// A MAC address or none, in a word, so that it changes in one store.
class LinkAddress {
 public:
  LinkAddress() = default;
  explicit LinkAddress(const net::MacAddress& mac) : word_(kIsKnown) {
    std::memcpy(&word_, mac.data(), mac.size());
  }

  [[nodiscard]] bool is_known() const { return word_ != 0; }
  void copy_to(net::MacAddress& mac) const { std::memcpy(mac.data(), &word_, mac.size()); }

 private:
  static constexpr std::uint64_t kIsKnown = std::uint64_t{1} << 63;

  std::uint64_t word_ = 0;
};

// chain_of(), prefetch() and lookup() are for any worker; the rest is the writer's.
class NeighbourTable {
 public:
  enum class Chain : std::uint32_t {};

  NeighbourTable(std::size_t capacity, const Grace& grace);

  [[nodiscard]] Chain chain_of(const Neighbour& neighbour) const {
    return Chain{head_of(neighbour)};
  }
  void prefetch(Chain chain) const {
    dataplane::prefetch(&entries_[static_cast<std::size_t>(chain)]);
  }

  [[nodiscard]] LinkAddress lookup(const Neighbour& neighbour, Chain chain) const {
    for (auto place = static_cast<std::uint32_t>(chain); place != kEnd;) {
      const Entry& entry = entries_[place];
      const LinkAddress mac = entry.mac.load(std::memory_order_acquire);
      if (mac.is_known() && entry.has(neighbour)) {
        return mac;
      }
      place = entry.next.load(std::memory_order_acquire);
    }
    return {};
  }

  bool set(const Neighbour& neighbour, const net::MacAddress& mac);  // False if it is full.
  void erase(const Neighbour& neighbour);
  [[nodiscard]] std::vector<Neighbour> all() const;
  [[nodiscard]] std::size_t size() const { return places_.size(); }

  // Makes the places of erased ones free.
  void settle();

 private:
  static constexpr std::uint32_t kEnd = 0;

  struct Entry {
    [[nodiscard]] bool has(const Neighbour& key) const {
      return high == key.high && low == key.low && interface == key.interface;
    }

    std::uint64_t high;
    std::uint64_t low;
    std::uint32_t interface;
    std::atomic<std::uint32_t> next;
    std::atomic<LinkAddress> mac;
  };
  static_assert(sizeof(Entry) == kCacheLine / 2);

  // The heads are entries 1 to `heads_`, and the chains' other entries follow. The hash is keyed,
  // and no CRC, because IPv6 hosts choose their addresses and could otherwise make one long chain.
  [[nodiscard]] std::uint32_t head_of(const Neighbour& neighbour) const {
    const auto fold = [](__uint128_t one, std::uint64_t other) {
      return static_cast<std::uint64_t>(one * other >> 64 ^ one * other);
    };
    const std::uint64_t address = fold(neighbour.high ^ secret_[0], neighbour.low ^ secret_[1]);
    const auto hash = static_cast<std::uint32_t>(fold(address ^ neighbour.interface, secret_[2]));
    return 1 + static_cast<std::uint32_t>(std::uint64_t{hash} * heads_ >> 32);
  }
  std::uint32_t take_spare();

  const Grace& grace_;
  std::size_t capacity_;
  std::uint32_t heads_;
  std::array<std::uint64_t, 3> secret_{};
  Table<Entry> entries_;
  alignas(kCacheLine) std::map<Neighbour, std::uint32_t> places_;
  std::set<std::uint32_t> retired_;
  std::vector<std::uint32_t> spare_;
  std::uint32_t last_used_;
};

}  // namespace rwgate::dataplane
