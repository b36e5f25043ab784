#include "agent/config/diameter_section.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "config/quantities.h"
#include "diameter/application.h"
#include "net/text.h"
#include "rw/dictionary.h"

namespace rwgate::agent {
namespace {

using namespace std::chrono_literals;

constexpr auto kTransportNames = std::to_array<std::string_view>({"sctp", "tcp"});

diameter::TlsSettings tls(const config::Field& field) {
  const config::Mapping keys = field.mapping({"certificate", "key", "ca", "crl"});
  diameter::TlsSettings result{keys.required("certificate").text("a path"),
                               keys.required("key").text("a path"),
                               keys.required("ca").text("a path")};
  keys.read("crl", result.crl, config::text);
  return result;
}

diameter::Endpoint endpoint(const config::Mapping& keys, const diameter::NodeSettings& node) {
  constexpr std::uint16_t kTlsPort = 5868;
  diameter::Endpoint result{.tls = node.tls.has_value()};
  keys.read("tls", result.tls, config::boolean);
  if (result.tls && !node.tls) {
    keys.required("tls").fail("TLS needs the certificates under diameter.tls");
  }
  result.port = result.tls ? kTlsPort : result.port;
  const config::Field addresses = keys.required("address");
  for (const config::Field& item : addresses.items()) {
    result.addresses.push_back(config::address(item));
  }
  if (result.addresses.empty()) {
    addresses.fail_expecting("an IPv4 or IPv6 address");
  }
  keys.read("port", result.port, config::integer<std::uint16_t>(1, 65535));
  keys.read("transport", result.transport, config::choice<diameter::Transport>(kTransportNames));
  return result;
}

std::uint32_t application(const config::Field& field) {
  const std::string name = field.text("an application's name");
  std::vector<std::string_view> known;
  for (const diameter::Application* const each : diameter::applications()) {
    if (net::equal_ignoring_case(each->name, name)) {
      return each->id;
    }
    known.push_back(each->name);
  }
  field.fail(fmt::format("this version has no application {}; it has {}", net::quote(name),
                         fmt::join(known, ", ")));
}

std::vector<std::uint32_t> applications(const config::Field& field) {
  std::vector<std::uint32_t> ids;
  for (const config::Field& item : field.items()) {
    const std::uint32_t id = application(item);
    if (std::ranges::find(ids, id) != ids.end()) {
      item.fail("this application is listed twice");
    }
    ids.push_back(id);
  }
  if (ids.empty()) {
    field.fail_expecting("at least one application");
  }
  return ids;
}

diameter::PeerSettings peer(const config::Field& field, const diameter::NodeSettings& node) {
  const config::Mapping keys =
      field.mapping({"identity", "address", "port", "transport", "tls", "applications"});
  const config::Field identity = keys.required("identity");
  diameter::PeerSettings result{.identity = config::host_name(identity),
                                .applications = {rw::kApplication.id}};
  keys.read("applications", result.applications, applications);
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

diameter::NodeSettings read_diameter(const config::Field& field) {
  const config::Mapping keys =
      field.mapping({"identity", "realm", "peers", "listen", "tls", "reconnect", "watchdog"});
  diameter::NodeSettings result{.origin = {config::host_name(keys.required("identity")),
                                           config::host_name(keys.required("realm"))}};
  keys.read("tls", result.tls, tls);
  keys.read("listen", result.listen, [&](const config::Field& listen) {
    return endpoint(listen.mapping({"address", "port", "transport", "tls"}), result);
  });
  const config::Field peers = keys.required("peers");
  for (const config::Field& item : peers.items()) {
    result.peers.push_back(peer(item, result));
  }
  if (result.peers.empty() || result.peers.size() > diameter::kMaxPeers) {
    peers.fail_expecting("from 1 to " + std::to_string(diameter::kMaxPeers) + " peers");
  }
  keys.read("reconnect", result.reconnect,
            [](const config::Field& time) { return config::whole_seconds(time, 1s); });
  // RFC 3539 sets the lower bound.
  keys.read("watchdog", result.watchdog,
            [](const config::Field& time) { return config::whole_seconds(time, 6s); });
  return result;
}

}  // namespace rwgate::agent
