#include "agent/config/firewall_section.h"

#include <fmt/core.h>

#include <array>

#include "config/quantities.h"
#include "dataplane/firewall/host_patterns.h"
#include "net/text.h"

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;

constexpr auto kMediaNames = std::to_array<std::string_view>({"rtp", "srtp", "any"});

// A Flow-Description, which may also begin with "deny".
dataplane::StaticRule static_rule(const Field& field) {
  const std::string text = field.text("a filter");
  const std::string verb = text.substr(0, text.find_first_of(" \t"));
  const bool denies = net::equal_ignoring_case(verb, "deny");
  if (!denies && !net::equal_ignoring_case(verb, "permit")) {
    field.fail_expecting("a filter that begins with 'permit' or 'deny'");
  }
  auto filter = policy::parse_filter("permit" + text.substr(verb.size()));
  if (!filter) {
    field.fail(filter.error().message);
  }
  if (!filter->covers(net::Family::kIpv4) && !filter->covers(net::Family::kIpv6)) {
    field.fail_expecting("addresses of one IP version");
  }
  return {denies, std::move(*filter)};
}

std::vector<std::string> host_patterns(const Field& field) {
  std::vector<std::string> patterns;
  for (const Field& item : field.items()) {
    if (const auto fault = dataplane::HostPatterns::fault_in(patterns.emplace_back(item.text()))) {
      item.fail(*fault);
    }
  }
  return patterns;
}

policy::PortList port_list(const Field& field) {
  policy::PortList ports;
  for (const Field& item : field.items()) {
    ports.push_back(config::port_range(item));
  }
  return ports;
}

void read_connections(const Mapping& firewall, dataplane::ConnectionLimits& result) {
  const Mapping keys =
      firewall.section("connections", {"total", "per_subscriber", "tcp_timeout", "udp_timeout"});
  keys.read("total", result.total, config::integer<std::size_t>(1, 100'000'000));
  keys.read("per_subscriber", result.per_subscriber, config::integer<std::size_t>(1, 1'000'000));
  keys.read("tcp_timeout", result.tcp_timeout, config::positive_duration);
  keys.read("udp_timeout", result.udp_timeout, config::positive_duration);
}

void read_inspection(const Mapping& firewall, dataplane::InspectionSettings& result) {
  const Mapping keys = firewall.section(
      "inspection", {"media", "other_udp_ports", "allow_hosts", "deny_hosts", "other_tcp_ports"});
  keys.read("media", result.media, config::choice<dataplane::Media>(kMediaNames));
  keys.read("other_udp_ports", result.other_udp_ports, port_list);
  keys.read("other_tcp_ports", result.other_tcp_ports, port_list);
  keys.read("allow_hosts", result.allowed_hosts, host_patterns);
  keys.read("deny_hosts", result.denied_hosts, host_patterns);
  // Left out, the list allows every host, which is hardly what an empty one means.
  if (const auto list = keys.optional("allow_hosts"); list && result.allowed_hosts.empty()) {
    list->fail("expected at least one pattern; to refuse every host, write deny_hosts: '*'");
  }
}

}  // namespace

dataplane::FirewallSettings read_firewall(const Field& field) {
  const Mapping keys = field.mapping({"rules", "connections", "inspection"});
  dataplane::FirewallSettings result;
  std::size_t entries = 0;
  for (const Field& item : keys.items("rules")) {
    entries += policy::entry_count({result.rules.emplace_back(static_rule(item)).filter});
    if (entries > dataplane::kMaxStaticEntries) {
      item.fail(
          fmt::format("the static rules may take {} filter entries", dataplane::kMaxStaticEntries));
    }
  }
  read_connections(keys, result.connections);
  read_inspection(keys, result.inspection);
  return result;
}

}  // namespace rwgate::agent
