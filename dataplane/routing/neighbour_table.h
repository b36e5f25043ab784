// The MAC addresses that Linux has resolved, in an rte_hash that workers read without a lock.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "dataplane/grace.h"
#include "dataplane/settings.h"

struct rte_hash;

namespace rwgate::dataplane {

struct Neighbour {
  Neighbour() = default;
  Neighbour(int interface_index, const policy::Address& address)
      : interface(static_cast<std::uint32_t>(interface_index) << 1 |
                  static_cast<std::uint32_t>(address.family)),
        octets(address.octets) {}

  auto operator<=>(const Neighbour&) const = default;

  std::uint32_t interface;  // With the IP version in its lowest bit.
  std::array<std::uint8_t, 16> octets;
};
static_assert(sizeof(Neighbour) == 20);

// lookup() is for any worker; the rest is the writer's.
class NeighbourTable {
 public:
  NeighbourTable(std::size_t capacity, const Grace& grace);
  static std::size_t heap_size_for(std::size_t capacity);

  // At most kMaxBurst. Returns a bit for each that it knows.
  std::uint64_t lookup(std::span<const Neighbour> neighbours, MacAddress* macs) const;

  bool set(const Neighbour& neighbour, const MacAddress& mac);  // False if it is full.
  void erase(const Neighbour& neighbour);
  [[nodiscard]] std::vector<Neighbour> all() const;
  [[nodiscard]] std::size_t size() const;

  // Makes the places of erased ones free.
  void settle();

 private:
  const Grace& grace_;
  std::unique_ptr<rte_hash, void (*)(rte_hash*)> hash_;
  std::vector<std::int32_t> retired_;
};

}  // namespace rwgate::dataplane
