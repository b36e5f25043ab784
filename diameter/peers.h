// What the sender of a request needs from the Diameter node.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "diameter/message.h"

namespace rwgate::diameter {

struct PeerStatus {
  Party party;  // The realm is known once it has been open.
  bool is_open = false;
  bool is_relay = false;
  std::uint32_t state_id = 0;  // From its last capabilities exchange.
};

class Peers {
 public:
  Peers() = default;
  Peers(const Peers&) = delete;
  Peers& operator=(const Peers&) = delete;
  virtual ~Peers() = default;

  // In the configured order.
  [[nodiscard]] virtual std::vector<PeerStatus> status() const = 0;

  // To that peer and no other. The answer comes back with `token`, which is below 2^56.
  virtual void send(const Message& request, std::size_t peer, std::uint64_t token,
                    std::chrono::milliseconds timeout) = 0;
};

}  // namespace rwgate::diameter
