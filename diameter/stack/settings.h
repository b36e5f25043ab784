// What the operator decides about the Diameter node.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "diameter/message.h"
#include "net/address.h"
#include "net/text.h"

namespace rwgate::diameter {

enum class Transport : std::uint8_t { kSctp, kTcp };

struct Endpoint {
  std::vector<net::Address> addresses;
  std::uint16_t port = 3868;
  Transport transport = Transport::kSctp;
  bool tls = false;
};

struct PeerSettings {
  std::string identity;
  std::optional<Endpoint> endpoint;         // Without one, the peer connects to us.
  std::vector<std::uint32_t> applications;  // Registered ones, and at least one.
};

// Paths of PEM files.
struct TlsSettings {
  std::string certificate;
  std::string key;
  std::string ca;
  std::string crl;  // May be empty.
};

inline constexpr std::size_t kMaxPeers = 256;

struct NodeSettings {
  Origin origin;
  std::vector<PeerSettings> peers;
  std::optional<Endpoint> listen;
  std::optional<TlsSettings> tls;
  std::chrono::seconds reconnect{5};  // Tc
  std::chrono::seconds watchdog{30};  // Tw

  [[nodiscard]] std::optional<std::size_t> find_peer(std::string_view identity) const {
    for (std::size_t index = 0; index < peers.size(); ++index) {
      if (net::equal_ignoring_case(peers[index].identity, identity)) {
        return index;
      }
    }
    return std::nullopt;
  }
};

}  // namespace rwgate::diameter
