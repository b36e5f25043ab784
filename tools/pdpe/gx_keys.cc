#include "tools/pdpe/gx_keys.h"

#include <algorithm>

#include "config/decision.h"
#include "config/quantities.h"

namespace rwgate::pdpe {
namespace {

using config::Field;
using config::Mapping;

constexpr auto kGxEventNames = std::to_array<std::string_view>(
    {"sgsn-change", "qos-change", "rat-change", "tft-change", "plmn-change", "loss-of-bearer",
     "recovery-of-bearer", "transport-change", "qos-exceeding-authorization", "none",
     "revalidation", "address-allocation", "usage-report"});
constexpr std::array<std::uint32_t, kGxEventNames.size()> kGxEvents{
    0, 1, 2, 3, 4, 5, 6, 7, 11, 14, kRevalidationTimeout, 18, 33};

constexpr auto kMonitoringLevels = std::to_array<std::string_view>({"session", "rule"});
constexpr auto kReportingLevels = std::to_array<std::string_view>({"service", "rating-group"});
constexpr auto kReleaseCauses =
    std::to_array<std::string_view>({"unspecified", "subscription", "server-resources"});

constexpr auto kGxRuleKeys = std::to_array<std::string_view>(
    {"name", "flows", "status", "precedence", "qos", "rating_group", "service_identifier",
     "metering", "reporting_level", "monitoring_key", "starts_in", "ends_in"});
constexpr auto kGxQosKeys = std::to_array<std::string_view>({"class", "uplink", "downlink"});
constexpr auto kGxBandwidthKeys = std::to_array<std::string_view>({"peak", "guaranteed"});
constexpr auto kRwOnlyKeys = std::to_array<std::string_view>(
    {"subscriber", "lifetime", "multicast", "usage", "downgradable", "binding", "latching",
     "firewall", "logical_access_id", "physical_access_id", "dscp", "priority", "peak_burst",
     "committed", "committed_burst", "excess_burst"});

std::uint32_t gx_number(const Field& field) {
  return field.integer(0U, UINT32_MAX);
}

std::uint64_t gx_volume(const Field& field) {
  constexpr std::uint64_t kPebibyte = std::uint64_t{1} << 50;
  const std::uint64_t octets = config::large_size(field, 0, kPebibyte);
  if (octets == 0) {
    field.fail_expecting("a size above zero");
  }
  return octets;
}

net::BitRate gx_rate(const Field& field) {
  const net::BitRate given = config::rate(field);
  if (given.bits_per_second / 1000 > UINT32_MAX) {
    field.fail_expecting("at most 4Tbit");
  }
  return given;
}

std::chrono::seconds gx_delay(const Field& field) {
  return config::whole_seconds(field, {});
}

std::vector<std::string> gx_names(const Field& field) {
  std::vector<std::string> names;
  for (const Field& item : field.items()) {
    names.push_back(item.text("a name"));
  }
  return names;
}

RuleTimes gx_times_in(const Mapping& keys, RuleTimes times) {
  keys.read("starts_in", times.starts_in, gx_delay);
  keys.read("ends_in", times.ends_in, gx_delay);
  return times;
}

policy::Bandwidth gx_bandwidth(const Field& field) {
  const Mapping keys = gx_mapping(field, kGxBandwidthKeys);
  policy::Bandwidth bandwidth;
  keys.read("peak", bandwidth.peak, gx_rate);
  keys.read("guaranteed", bandwidth.guaranteed, gx_rate);
  return bandwidth;
}

policy::Qos gx_qos(const Field& field) {
  const Mapping keys = gx_mapping(field, kGxQosKeys);
  policy::Qos qos;
  keys.read("class", qos.qos_class, gx_number);
  keys.read("uplink", qos.bandwidth.uplink, gx_bandwidth);
  keys.read("downlink", qos.bandwidth.downlink, gx_bandwidth);
  return qos;
}

GxRule gx_rule(const Field& field, const RuleTimes& usual_times) {
  const Mapping keys = gx_mapping(field, kGxRuleKeys);
  GxRule rule{.name = keys.required("name").text(), .times = gx_times_in(keys, usual_times)};
  policy::Definition& definition = rule.definition;
  for (const Field& item : keys.items("flows")) {
    definition.filters.push_back(config::filter(item));
  }
  keys.read("status", definition.status, config::flow_status);
  keys.read("precedence", definition.precedence, gx_number);
  keys.read("qos", definition.qos, gx_qos);
  policy::Charging& charging = definition.charging;
  keys.read("rating_group", charging.rating_group, gx_number);
  keys.read("service_identifier", charging.service_identifier, gx_number);
  keys.read("metering", charging.method, config::metering_method);
  keys.read("reporting_level", charging.level,
            config::choice<policy::ReportingLevel>(kReportingLevels));
  keys.read("monitoring_key", charging.monitoring_key, config::text);
  return rule;
}

UsageGrant gx_grant(const Field& field, const std::optional<std::string>& quota_key) {
  const Mapping keys = field.mapping({"key", "level", "total", "uplink", "downlink"});
  UsageGrant grant{keys.required("key").text()};
  if (grant.key == quota_key) {
    keys.required("key").fail("this is the quota's key, whose thresholds are the slices");
  }
  keys.read("level", grant.level, config::choice<MonitoringLevel>(kMonitoringLevels));
  keys.read("total", grant.total, gx_volume);
  keys.read("uplink", grant.each.uplink, gx_volume);
  keys.read("downlink", grant.each.downlink, gx_volume);
  if (!grant.total && !grant.each.uplink && !grant.each.downlink) {
    field.fail("expected a threshold: total, uplink or downlink");
  }
  return grant;
}

void read_gx_rules(const Mapping& keys, GxPolicy& given) {
  given.activation_times = gx_times_in(keys, {});
  for (const Field& item : keys.items("install")) {
    given.installs.push_back(gx_rule(item, given.activation_times));
  }
  keys.read("remove", given.removals, gx_names);
  keys.read("remove_groups", given.group_removals, gx_names);
  keys.read("activate", given.activations, gx_names);
  keys.read("activate_groups", given.group_activations, gx_names);
}

}  // namespace

Mapping gx_mapping(const Field& field, config::Names keys) {
  for (const auto& [key, value] : field.entries()) {
    const std::string name = key.text();
    if (std::ranges::count(kRwOnlyKeys, name) != 0) {
      value.fail("only Rw can carry this key, not Gx");
    }
    if (name == "qos" && std::ranges::count(keys, "ambr") != 0) {
      value.fail("on Gx, a session's cap is 'ambr'");
    }
  }
  return field.mapping(keys);
}

GxPolicy gx_policy_in(const Mapping& keys, const std::optional<std::string>& quota_key) {
  GxPolicy given;
  read_gx_rules(keys, given);
  const Mapping ambr = keys.section("ambr", {"uplink", "downlink"});
  ambr.read("uplink", given.ambr.uplink, gx_rate);
  ambr.read("downlink", given.ambr.downlink, gx_rate);
  keys.read("default_bearer", given.default_bearer_class, [](const Field& bearer) {
    return gx_number(bearer.mapping({"class"}).required("class"));
  });
  for (const Field& item : keys.items("triggers")) {
    given.triggers.push_back(gx_event(item));
  }
  keys.read("revalidate_in", given.revalidation, [](const Field& delay) {
    return config::whole_seconds(delay, std::chrono::seconds(1));
  });
  for (const Field& item : keys.items("monitor")) {
    given.grants.push_back(gx_grant(item, quota_key));
  }
  keys.read("report", given.keys_to_report, gx_names);
  keys.read("stop_monitoring", given.keys_to_stop, gx_names);
  keys.read("release", given.release_cause, config::choice<std::uint32_t>(kReleaseCauses));
  return given;
}

Quota gx_quota(const Field& field) {
  const Mapping keys = field.mapping({"key", "level", "volume", "slice", "throttled"});
  Quota quota;
  keys.read("key", quota.key, config::text);
  keys.read("level", quota.level, config::choice<MonitoringLevel>(kMonitoringLevels));
  quota.slice = quota.volume = gx_volume(keys.required("volume"));
  keys.read("slice", quota.slice, gx_volume);
  quota.throttled = gx_policy_in(gx_mapping(keys.required("throttled"), kGxPolicyKeys), quota.key);
  return quota;
}

std::uint32_t gx_event(const Field& field) {
  return kGxEvents.at(field.choice(kGxEventNames));
}

std::optional<std::string_view> name_of_gx_event(std::uint32_t event) {
  const auto* const found = std::ranges::find(kGxEvents, event);
  return found == kGxEvents.end() ? std::nullopt
                                  : std::optional(kGxEventNames.at(found - kGxEvents.begin()));
}

}  // namespace rwgate::pdpe
