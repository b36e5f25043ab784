#include "config/node.h"

#include <array>

#include "config/quantities.h"
#include "net/text.h"

namespace rwgate::config {
namespace {

using namespace std::chrono_literals;

constexpr auto kTransportNames = std::to_array<std::string_view>({"sctp", "tcp"});

rw::TlsSettings tls(const Field& field) {
  const Mapping keys = field.mapping({"certificate", "key", "ca", "crl"});
  rw::TlsSettings result{keys.required("certificate").text("a path"),
                         keys.required("key").text("a path"), keys.required("ca").text("a path")};
  keys.read("crl", result.crl, text);
  return result;
}

rw::Endpoint endpoint(const Mapping& keys, const rw::NodeSettings& node) {
  constexpr std::uint16_t kTlsPort = 5868;
  rw::Endpoint result{.tls = node.tls.has_value()};
  keys.read("tls", result.tls, boolean);
  if (result.tls && !node.tls) {
    keys.required("tls").fail("TLS needs the certificates under diameter.tls");
  }
  result.port = result.tls ? kTlsPort : result.port;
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
  const Mapping keys = field.mapping({"identity", "address", "port", "transport", "tls"});
  const Field identity = keys.required("identity");
  rw::PeerSettings result{host_name(identity)};
  if (net::equal_ignoring_case(node.origin.host, result.identity) ||
      node.find_peer(result.identity)) {
    identity.fail_expecting("an identity that is neither ours nor another peer's");
  }
  const bool connects_to_us = node.listen && !keys.optional("address") && !keys.optional("port") &&
                              !keys.optional("transport") && !keys.optional("tls");
  if (!connects_to_us) {
    result.endpoint = endpoint(keys, node);
  }
  return result;
}

}  // namespace

rw::NodeSettings node(const Field& field) {
  const Mapping keys =
      field.mapping({"identity", "realm", "peers", "listen", "tls", "reconnect", "watchdog"});
  rw::NodeSettings result{
      .origin = {host_name(keys.required("identity")), host_name(keys.required("realm"))}};
  keys.read("tls", result.tls, tls);
  keys.read("listen", result.listen, [&](const Field& listen) {
    return endpoint(listen.mapping({"address", "port", "transport", "tls"}), result);
  });
  const Field peers = keys.required("peers");
  for (const Field& item : peers.items()) {
    result.peers.push_back(peer(item, result));
  }
  if (result.peers.empty() || result.peers.size() > rw::kMaxPeers) {
    peers.fail_expecting("from 1 to " + std::to_string(rw::kMaxPeers) + " peers");
  }
  keys.read("reconnect", result.reconnect,
            [](const Field& time) { return whole_seconds(time, 1s); });
  // RFC 3539 sets the lower bound.
  keys.read("watchdog", result.watchdog, [](const Field& time) { return whole_seconds(time, 6s); });
  return result;
}

}  // namespace rwgate::config
