// What the operator decides about the Diameter node.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "policy/address.h"
#include "rw/message.h"

namespace rwgate::rw {

enum class Transport : std::uint8_t { kSctp, kTcp };

struct Endpoint {
  std::vector<policy::Address> addresses;
  std::uint16_t port = 3868;
  Transport transport = Transport::kSctp;
};

struct PeerSettings {
  std::string identity;
  std::optional<Endpoint> endpoint;  // Without one, the peer connects to us.
};

struct NodeSettings {
  Origin origin;
  std::vector<PeerSettings> peers;
  std::optional<Endpoint> listen;
  std::chrono::seconds reconnect{5};  // Tc
  std::chrono::seconds watchdog{30};  // Tw
};

}  // namespace rwgate::rw
