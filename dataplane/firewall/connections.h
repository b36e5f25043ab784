// The connections of all workers, since a connection's two directions may reach different ones.
//
// The table is split by subscriber into shards, each with a lock. So one lock covers a connection
// and its subscriber's share, and workers meet only over the same few subscribers. Nothing is ever
// evicted: a full table refuses new connections and keeps those that it has.
#pragma once

#include <atomic>
#include <cstddef>
#include <optional>
#include <vector>

#include "dataplane/firewall/connection.h"

namespace rwgate::dataplane {

class Connections {
 public:
  // For what mode 3 has read and the server has not acknowledged yet.
  static constexpr std::size_t kMemory = std::size_t{64} << 20;
  static constexpr std::size_t kMemoryPerSubscriber = std::size_t{256} << 10;
  // Once half of all is taken, so that a few subscribers cannot take the rest.
  static constexpr std::size_t kScarceMemoryPerSubscriber = std::size_t{16} << 10;
  static constexpr std::size_t kSweepsPerRound = 32;

  explicit Connections(unsigned ipv6_subscriber_length);
  Connections(const Connections&) = delete;
  Connections& operator=(const Connections&) = delete;
  ~Connections();

  // For any worker. The reason to drop the packet, if any.
  std::optional<Drop> admit(const Inspected& packet, const InspectionProfile& profile, Time now);

  // For the control thread. Frees what has expired in the next part of the table.
  void sweep(Time now);

  [[nodiscard]] std::size_t size() const { return size_.load(std::memory_order_relaxed); }
  [[nodiscard]] std::size_t memory() const { return memory_.load(std::memory_order_relaxed); }

 private:
  struct Shard;

  // For one more connection of a subscriber that has `own`. A dry run only looks.
  bool find_place(const Inspected& packet, const ConnectionLimits& limits, std::size_t own);
  bool claim_place(std::size_t limit);
  [[nodiscard]] std::size_t memory_left_for(std::size_t own_memory) const;

  unsigned ipv6_subscriber_length_;
  std::vector<Shard> shards_;
  std::size_t next_shard_ = 0;
  std::atomic<std::size_t> size_ = 0;
  std::atomic<std::size_t> memory_ = 0;
};

}  // namespace rwgate::dataplane
