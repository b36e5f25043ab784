// The gateway's own addresses and ports on one side, for one IP version.
//
// Ports go out in pairs of an even one and the next, so that RTCP can always follow RTP. A pair is
// drawn at random, and rests once both its ports are back. Every call takes constant time.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <chrono>
#include <cstdint>
#include <deque>
#include <optional>
#include <random>
#include <vector>

#include "policy/address.h"
#include "policy/filter.h"

namespace rwgate::policy {

struct PoolSettings {
  std::vector<Address> addresses;  // All different.
  PortRange ports;                 // From an even port to an odd one.
};

class PortPool {
 public:
  PortPool(const PoolSettings& settings, Family family, Instant::duration rest);

  // One port of a fresh pair.
  std::optional<TransportAddress> take(bool odd, Instant now);
  // The other port of `held`'s pair, if that is free.
  std::optional<TransportAddress> take_sibling_of(const TransportAddress& held);

  void release(const TransportAddress& port, Instant now);
  void put_back(const TransportAddress& port);  // It was never used, so it needs no rest.

  // To restore: claim() each port that is held, then call finish_claims() before any take().
  [[nodiscard]] bool can_claim(const TransportAddress& port) const;
  void claim(const TransportAddress& port);
  void finish_claims();

  [[nodiscard]] bool exists() const { return !held_.empty(); }
  [[nodiscard]] std::size_t pairs() const { return held_.size(); }
  [[nodiscard]] std::size_t pairs_in_use() const {
    return held_.size() - free_.size() - resting_.size();
  }

 private:
  [[nodiscard]] std::uint32_t pair_of(const TransportAddress& port) const;
  bool clear(const TransportAddress& port);  // True if that frees the pair.

  std::vector<Address> addresses_;
  absl::flat_hash_map<std::string_view, std::uint32_t> address_numbers_;
  std::uint16_t first_port_;
  std::uint32_t pairs_per_address_;
  Instant::duration rest_;
  std::vector<std::uint8_t> held_;  // For each pair, a bit for each port.
  std::vector<std::uint32_t> free_;
  std::deque<std::pair<std::uint32_t, Instant>> resting_;
  std::random_device random_;  // A seeded generator's next port could be worked out.
};

}  // namespace rwgate::policy
