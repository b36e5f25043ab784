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
#include <string_view>
#include <vector>

#include "net/address.h"
#include "net/units.h"

namespace rwgate::nat {

struct PoolSettings {
  std::vector<net::Address> addresses;  // All different.
  net::PortRange ports;                 // From an even port to an odd one.
};

class PortPool {
 public:
  PortPool(const PoolSettings& settings, net::Family family, net::Instant::duration rest);

  // One port of a fresh pair.
  std::optional<net::TransportAddress> take(bool odd, net::Instant now);
  // The other port of `held`'s pair, if that is free.
  std::optional<net::TransportAddress> take_sibling_of(const net::TransportAddress& held);

  void release(const net::TransportAddress& port, net::Instant now);
  void put_back(const net::TransportAddress& port);  // It was never used, so it needs no rest.

  // To restore: claim() each port that is held, then call finish_claims() before any take().
  [[nodiscard]] bool can_claim(const net::TransportAddress& port) const;
  void claim(const net::TransportAddress& port);
  void finish_claims();

  [[nodiscard]] bool exists() const { return !held_.empty(); }
  [[nodiscard]] std::size_t pairs() const { return held_.size(); }
  [[nodiscard]] std::size_t pairs_in_use() const {
    return held_.size() - free_.size() - resting_.size();
  }

 private:
  [[nodiscard]] std::uint32_t pair_of(const net::TransportAddress& port) const;
  bool clear(const net::TransportAddress& port);  // True if that frees the pair.

  std::vector<net::Address> addresses_;
  absl::flat_hash_map<std::string_view, std::uint32_t> address_numbers_;
  std::uint16_t first_port_;
  std::uint32_t pairs_per_address_;
  net::Instant::duration rest_;
  std::vector<std::uint8_t> held_;  // For each pair, a bit for each port.
  std::vector<std::uint32_t> free_;
  std::deque<std::pair<std::uint32_t, net::Instant>> resting_;
  std::random_device random_;  // A seeded generator's next port could be worked out.
};

}  // namespace rwgate::nat
