#include "config/decision.h"

#include <array>
#include <limits>

#include "config/quantities.h"

namespace rwgate::config {
namespace {

constexpr std::uint32_t kMaxUnsigned32 = std::numeric_limits<std::uint32_t>::max();

constexpr auto kStatusNames = std::to_array<std::string_view>(
    {"enabled-uplink", "enabled-downlink", "enabled", "disabled", "removed"});
constexpr auto kUsageNames = std::to_array<std::string_view>({"none", "rtcp"});

constexpr auto kMeteringNames = std::to_array<std::string_view>({"duration", "volume", "both"});
constexpr auto kLatchingNames = std::to_array<std::string_view>({"latch", "relatch"});
constexpr auto kFirewallNames =
    std::to_array<std::string_view>({"static", "dynamic", "stateful", "deep"});
constexpr auto kMediaTypeNames = std::to_array<std::string_view>(
    {"audio", "video", "data", "application", "control", "text", "message", "other"});
constexpr auto kLevelNames = std::to_array<std::string_view>({"service", "rating-group"});

net::OctetRate octet_rate(const Field& field) {
  const std::uint64_t bits = rate(field).bits_per_second;
  if (bits % 8 != 0 || bits / 8 > kMaxUnsigned32) {
    field.fail_expecting("whole octets a second, up to 34Gbit");
  }
  return {static_cast<std::uint32_t>(bits / 8)};
}

policy::Bandwidth bandwidth(const Field& field) {
  const Mapping keys = field.mapping(
      {"peak", "peak_burst", "committed", "committed_burst", "excess_burst", "guaranteed"});
  policy::Bandwidth result;
  keys.read("peak", result.peak, avp_rate);
  keys.read("peak_burst", result.peak_burst, size);
  keys.read("committed", result.committed, octet_rate);
  keys.read("committed_burst", result.committed_burst, size);
  keys.read("excess_burst", result.excess_burst, size);
  keys.read("guaranteed", result.guaranteed, avp_rate);
  return result;
}

std::vector<std::string> names(const Field& field) {
  std::vector<std::string> result;
  for (const Field& item : field.items()) {
    result.push_back(item.text("a name"));
  }
  return result;
}

}  // namespace

policy::Decision decision(const Mapping& keys) {
  policy::Decision result;
  for (const Field& item : keys.items("install")) {
    result.installs.push_back(rule(item));
  }
  keys.read("remove", result.removals, names);
  keys.read("remove_groups", result.group_removals, names);
  keys.read("activate", result.activations, names);
  keys.read("activate_groups", result.group_activations, names);
  keys.read("qos", result.qos, qos);
  keys.read("subscriber", result.subscriber, subscriber);
  keys.read("multicast", result.multicast, multicast_list);
  return result;
}

policy::Qos qos(const Field& field) {
  const Mapping keys = field.mapping({"uplink", "downlink", "class", "dscp", "priority"});
  policy::Qos result;
  keys.read("uplink", result.bandwidth.uplink, bandwidth);
  keys.read("downlink", result.bandwidth.downlink, bandwidth);
  keys.read("class", result.qos_class, integer(0U, kMaxUnsigned32));
  keys.read("dscp", result.dscp, dscp);
  keys.read("priority", result.priority, integer<policy::Priority>(0, policy::kMaxPriority));
  return result;
}

policy::Filter filter(const Field& field) {
  auto parsed = policy::parse_filter(field.text("a Flow-Description"), policy::Assigned::kAllowed);
  if (!parsed) {
    field.fail(parsed.error().message);
  }
  return std::move(*parsed);
}

net::BitRate avp_rate(const Field& field) {
  const net::BitRate given = rate(field);
  if (given.bits_per_second > kMaxUnsigned32) {
    field.fail_expecting("at most 4.294967295Gbit, which is all that Rw can say");
  }
  return given;
}

policy::FlowStatus flow_status(const Field& field) {
  return static_cast<policy::FlowStatus>(field.choice(kStatusNames));
}

policy::FlowUsage flow_usage(const Field& field) {
  return static_cast<policy::FlowUsage>(field.choice(kUsageNames));
}

policy::Latching latching(const Field& field) {
  return static_cast<policy::Latching>(field.choice(kLatchingNames));
}

net::TransportAddress transport_address(const Field& field) {
  return field.parsed("an address and port, as in 192.0.2.10:4000 or [2001:db8::1]:4000",
                      net::TransportAddress::parse);
}

std::uint32_t media_type(const Field& field) {
  const std::size_t index = field.choice(kMediaTypeNames);
  return kMediaTypeNames.at(index) == "other" ? kMaxUnsigned32 : static_cast<std::uint32_t>(index);
}

policy::MeteringMethod metering_method(const Field& field) {
  return static_cast<policy::MeteringMethod>(field.choice(kMeteringNames));
}

policy::MulticastList multicast_list(const Field& field) {
  policy::MulticastList list;
  for (const Field& item : field.items()) {
    const auto entry = policy::MulticastEntry::of(filter(item));
    if (!entry) {
      item.fail_expecting("a filter from senders to groups of the same IP version");
    }
    list.push_back(*entry);
  }
  return list;
}

policy::NamedDefinition rule(const Field& field) {
  const Mapping keys = field.mapping(
      {"name", "flows", "status", "usage", "precedence", "qos", "downgradable", "rating_group",
       "service_identifier", "metering", "reporting_level", "binding", "latching", "firewall",
       "multicast", "logical_access_id", "physical_access_id", "monitoring_key"});
  policy::Definition definition;
  for (const Field& flow : keys.items("flows")) {
    definition.filters.push_back(filter(flow));
  }
  keys.read("status", definition.status, flow_status);
  keys.read("usage", definition.usage, flow_usage);
  keys.read("precedence", definition.precedence, integer(0U, kMaxUnsigned32));
  keys.read("qos", definition.qos, qos);
  keys.read("downgradable", definition.downgradable, boolean);
  for (const Field& entry : keys.items("binding")) {
    definition.binding.push_back(transport_address(entry));
  }
  keys.read("latching", definition.latching, latching);
  keys.read("firewall", definition.firewall, choice<policy::FirewallMode>(kFirewallNames));
  keys.read("multicast", definition.multicast, multicast_list);
  keys.read("logical_access_id", definition.access.logical, text);
  keys.read("physical_access_id", definition.access.physical, text);
  policy::Charging& charging = definition.charging;
  keys.read("rating_group", charging.rating_group, integer(0U, kMaxUnsigned32));
  keys.read("service_identifier", charging.service_identifier, integer(0U, kMaxUnsigned32));
  keys.read("monitoring_key", charging.monitoring_key, text);
  keys.read("metering", charging.method, metering_method);
  keys.read("reporting_level", charging.level, choice<policy::ReportingLevel>(kLevelNames));
  return {keys.required("name").text(), std::move(definition)};
}

policy::Subscriber subscriber(const Field& field) {
  policy::Subscriber result;
  for (const Field& item : field.items()) {
    const net::Prefix given = prefix(item);
    const bool is_ipv4 = given.family() == net::Family::kIpv4;
    auto& slot = is_ipv4 ? result.ipv4 : result.ipv6;
    if (slot || (is_ipv4 && given.length() != net::bits_of(net::Family::kIpv4))) {
      item.fail_expecting("one IPv4 address, one IPv6 prefix, or one of each");
    }
    slot = given;
  }
  return result;
}

}  // namespace rwgate::config
