#include "dataplane/routing/neighbour_table.h"

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_errno.h>
#include <rte_hash.h>
#include <rte_memory.h>

#include <cstring>
#include <stdexcept>

#include "dataplane/classifier/classifier.h"

namespace rwgate::dataplane {

std::size_t NeighbourTable::heap_size_for(std::size_t capacity) {
  return capacity * 128 + (std::size_t{1} << 20);
}

NeighbourTable::NeighbourTable(std::size_t capacity, const Grace& grace)
    : grace_(grace), hash_(nullptr, rte_hash_free) {
  static unsigned tables = 0;
  const std::string name = fmt::format("neighbours{}", tables++);
  const rte_hash_parameters parameters{
      .name = name.c_str(),
      .entries = static_cast<std::uint32_t>(capacity),
      .key_len = sizeof(Neighbour),
      .socket_id = SOCKET_ID_ANY,
      .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF | RTE_HASH_EXTRA_FLAGS_EXT_TABLE};
  hash_.reset(rte_hash_create(&parameters));
  if (!hash_) {
    throw std::runtime_error(fmt::format(
        "cannot get {} MiB from DPDK for neighbours: {}; add hugepages or lower routing.neighbours",
        heap_size_for(capacity) >> 20, rte_strerror(rte_errno)));
  }
}

// A MAC address fits in the place of an entry's pointer, and so changes in one store.
std::uint64_t NeighbourTable::lookup(std::span<const Neighbour> neighbours,
                                     MacAddress* macs) const {
  std::array<const void*, kMaxBurst> keys;
  std::array<void*, kMaxBurst> values{};
  for (std::size_t index = 0; index < neighbours.size(); ++index) {
    keys[index] = &neighbours[index];
  }
  std::uint64_t known = 0;
  if (!neighbours.empty()) {
    rte_hash_lookup_bulk_data(hash_.get(), keys.data(),
                              static_cast<std::uint32_t>(neighbours.size()), &known, values.data());
  }
  for (std::size_t index = 0; index < neighbours.size(); ++index) {
    std::memcpy(macs[index].data(), &values[index], sizeof(MacAddress));
  }
  return known;
}

bool NeighbourTable::set(const Neighbour& neighbour, const MacAddress& mac) {
  void* value = nullptr;
  std::memcpy(&value, mac.data(), mac.size());
  if (rte_hash_add_key_data(hash_.get(), &neighbour, value) == 0) {
    return true;
  }
  settle();
  return rte_hash_add_key_data(hash_.get(), &neighbour, value) == 0;
}

void NeighbourTable::erase(const Neighbour& neighbour) {
  if (const std::int32_t place = rte_hash_del_key(hash_.get(), &neighbour); place >= 0) {
    retired_.push_back(place);
  }
}

std::vector<Neighbour> NeighbourTable::all() const {
  std::vector<Neighbour> neighbours;
  const void* key = nullptr;
  void* value = nullptr;
  for (std::uint32_t cursor = 0; rte_hash_iterate(hash_.get(), &key, &value, &cursor) >= 0;) {
    neighbours.push_back(*static_cast<const Neighbour*>(key));
  }
  return neighbours;
}

std::size_t NeighbourTable::size() const {
  return rte_hash_count(hash_.get()) - retired_.size();
}

void NeighbourTable::settle() {
  if (!retired_.empty()) {
    grace_.wait();
  }
  for (const std::int32_t place : std::exchange(retired_, {})) {
    rte_hash_free_key_with_position(hash_.get(), place);
  }
}

}  // namespace rwgate::dataplane
