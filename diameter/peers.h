// What the sender of a request needs from the Diameter node.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "diameter/message.h"

namespace rwgate::diameter {

struct PeerStatus {
  Party party;                              // The realm is known once it has been open.
  bool is_open = false;                     // Connected, and the watchdog trusts it.
  bool is_relay = false;                    // It advertised the relay application and no other.
  std::uint32_t state_id = 0;               // From its last capabilities exchange.
  std::vector<std::uint32_t> applications;  // Those that it is configured for.
  // Those of them that it advertised in its last capabilities exchange; all, if it relays.
  std::vector<std::uint32_t> offered;
  // No relay, but it advertised relaying too, or has passed on a message of another host. A
  // capabilities exchange need not tell a proxy from a server, so false proves nothing.
  bool is_proxy = false;
  std::uint64_t connections = 0;  // How many it has had.

  [[nodiscard]] bool is_agent() const { return is_relay || is_proxy; }
  [[nodiscard]] bool is_configured_for(std::uint32_t application) const {
    return std::ranges::find(applications, application) != applications.end();
  }
  // Whether a request of that application can be sent to it now.
  [[nodiscard]] bool carries(std::uint32_t application) const {
    return is_open && std::ranges::find(offered, application) != offered.end();
  }
};

class Peers {
 public:
  Peers() = default;
  Peers(const Peers&) = delete;
  Peers& operator=(const Peers&) = delete;
  virtual ~Peers() = default;

  // In the configured order.
  [[nodiscard]] virtual std::vector<PeerStatus> status() const = 0;

  // To that peer and no other, with the application, flags and End-to-End id of its header.
  // One answer comes back with `token`: the peer's; an empty one after `timeout`; or 3002 from our
  // own Origin-Host, if the peer does not carry the application or the connection is lost.
  virtual void send(const Message& request, std::size_t peer, std::uint64_t token,
                    std::chrono::milliseconds timeout) = 0;
};

}  // namespace rwgate::diameter
