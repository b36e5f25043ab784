// A gateway with a workload's rules, and what its frames look like before and after.
#pragma once

#include <span>
#include <vector>

#include "tests/bench/workloads.h"
#include "tests/support/gateway.h"

namespace rwgate::bench {

// By the direction that comes in there.
inline constexpr net::PerDirection<net::MacAddress> kOwnMacs{{2, 0, 0, 0, 0, 1},
                                                             {2, 0, 0, 0, 0, 2}};

class Scene {
 public:
  // With `workers` above 1, buckets and counters take atomic operations.
  Scene(const Workload& given, std::uint32_t size, unsigned workers = 1);

  // The flow on the side where packets of `arriving` come in.
  [[nodiscard]] Probe as_seen(Probe probe, net::Direction arriving) const;

  // These return the part of `room` that they have filled.
  [[nodiscard]] std::span<std::uint8_t> write_arrival(std::span<std::uint8_t> room,
                                                      const Probe& probe,
                                                      net::Direction direction) const;
  [[nodiscard]] std::span<std::uint8_t> write_departure(std::span<std::uint8_t> room,
                                                        const Probe& probe,
                                                        net::Direction direction) const;

  const Workload& workload;
  const std::uint32_t rules;
  test::Gateway gateway;

 private:
  // The gateway's own ends in a call's binding.
  struct Outputs {
    net::TransportAddress near_public;
    std::optional<net::TransportAddress> far_public;  // Only a relay has one.
  };

  std::vector<Outputs> outputs_;
};

}  // namespace rwgate::bench
