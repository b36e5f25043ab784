#include "config/node.h"

#include <algorithm>
#include <array>

#include "config/quantities.h"
#include "policy/text.h"

namespace rwgate::config {
namespace {

using namespace std::chrono_literals;

constexpr auto kTransportNames = std::to_array<std::string_view>({"sctp", "tcp"});

rw::Endpoint endpoint(const Mapping& keys) {
  rw::Endpoint result;
  const Field addresses = keys.required("address");
  for (const Field& item : addresses.items()) {
    result.addresses.push_back(address(item));
  }
  if (result.addresses.empty()) {
    addresses.fail_expecting("an IPv4 or IPv6 address");
  }
  keys.read("port", result.port, integer<std::uint16_t>(1, 65535));
  keys.read("transport", result.transport, choice<rw::Transport>(kTransportNames));
  return result;
}

rw::PeerSettings peer(const Field& field, const rw::NodeSettings& node) {
  const Mapping keys = field.mapping({"identity", "address", "port", "transport"});
  const Field identity = keys.required("identity");
  rw::PeerSettings result{host_name(identity)};
  const auto is_same = [&](std::string_view other) {
    return policy::equal_ignoring_case(other, result.identity);
  };
  if (is_same(node.origin.host) ||
      std::ranges::any_of(node.peers, is_same, &rw::PeerSettings::identity)) {
    identity.fail_expecting("an identity that is neither ours nor another peer's");
  }
  const bool connects_to_us = node.listen && !keys.optional("address") && !keys.optional("port") &&
                              !keys.optional("transport");
  if (!connects_to_us) {
    result.endpoint = endpoint(keys);
  }
  return result;
}

}  // namespace

rw::NodeSettings node(const Field& field) {
  const Mapping keys =
      field.mapping({"identity", "realm", "peers", "listen", "reconnect", "watchdog"});
  rw::NodeSettings result{
      .origin = {host_name(keys.required("identity")), host_name(keys.required("realm"))}};
  keys.read("listen", result.listen, [](const Field& listen) {
    return endpoint(listen.mapping({"address", "port", "transport"}));
  });
  const Field peers = keys.required("peers");
  for (const Field& item : peers.items()) {
    result.peers.push_back(peer(item, result));
  }
  if (result.peers.empty()) {
    peers.fail_expecting("at least one peer");
  }
  keys.read("reconnect", result.reconnect,
            [](const Field& time) { return whole_seconds(time, 1s); });
  // RFC 3539 sets the lower bound.
  keys.read("watchdog", result.watchdog, [](const Field& time) { return whole_seconds(time, 6s); });
  return result;
}

}  // namespace rwgate::config
