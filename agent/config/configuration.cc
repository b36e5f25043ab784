#include "agent/config/configuration.h"

#include <fmt/core.h>

#include <array>
#include <limits>

#include "agent/config/access_sections.h"
#include "agent/config/dataplane_sections.h"
#include "agent/config/diameter_section.h"
#include "agent/config/firewall_section.h"
#include "agent/config/gx_section.h"
#include "agent/config/napt_section.h"
#include "agent/config/policy_sections.h"
#include "agent/config/reservation_section.h"
#include "config/decision.h"
#include "config/quantities.h"
#include "net/text.h"
#include "os/unix_socket.h"

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;

constexpr auto kLogLevels = std::to_array<std::string_view>({"debug", "info", "warning", "error"});

void read_qos(const Mapping& root, Configuration& result) {
  const Mapping keys = root.section("qos", {"classes", "default_burst", "priorities", "yellow"});
  const auto qos_class = config::integer(0U, std::numeric_limits<std::uint32_t>::max());
  for (const auto& [number, priority] : keys.entries("priorities")) {
    result.policy.qos.class_priorities[qos_class(number)] = priority.integer<std::uint8_t>(0, 7);
    result.dataplane.pipeline.sets_priorities = true;
  }
  for (const auto& [number, mark] : keys.entries("classes")) {
    result.policy.qos.class_marks[qos_class(number)] = config::dscp(mark);
  }
  keys.read("default_burst", result.policy.qos.default_burst, [](const Field& field) {
    const auto time = config::duration(field);
    if (time > std::chrono::seconds(10)) {
      field.fail_expecting("at most 10s");
    }
    return time;
  });
  keys.read("yellow", result.dataplane.pipeline.yellow_mark, [](const Field& mark) {
    return net::equal_ignoring_case(mark.text(), "keep") ? std::nullopt
                                                         : std::optional(config::dscp(mark));
  });
}

void read_sessions(const Mapping& root, Configuration& result) {
  root.section("filters", {"allow_assigned"})
      .read("allow_assigned", result.agent.assigned, [](const Field& allowed) {
        return allowed.boolean() ? policy::Assigned::kAllowed : policy::Assigned::kRefused;
      });
  const Mapping keys = root.section("sessions", {"grace", "charging_address"});
  keys.read("grace", result.agent.grace, config::duration);
  keys.read("charging_address", result.charging_address, config::address);
}

void read_ccr(const Mapping& root, session::CcrSettings& result) {
  const Mapping keys = root.section(
      "ccr", {"timeout", "attempts", "queue", "failover", "destination_realm", "destination_host"});
  keys.read("timeout", result.timeout, config::positive_duration);
  keys.read("attempts", result.attempts, config::integer(1U, 100U));
  keys.read("queue", result.queue, config::integer<std::size_t>(1, 100'000'000));
  keys.read("failover", result.fails_over, config::boolean);
  keys.read("destination_realm", result.destination.realm, config::host_name);
  keys.read("destination_host", result.destination.host, config::host_name);
}

void read_pull(const Mapping& root, Configuration& result) {
  const Mapping keys = root.section(
      "pull", {"prefixes", "ipv6_subscriber_length", "sessions_per_second", "hold_down",
               "idle_timeout", "attached_idle_timeout", "fallback_group"});
  dataplane::PipelineSettings& pipeline = result.dataplane.pipeline;
  for (const Field& prefix : keys.items("prefixes")) {
    pipeline.watched_prefixes.push_back(config::prefix(prefix));
  }
  keys.read("ipv6_subscriber_length", pipeline.ipv6_subscriber_length, config::integer(1U, 128U));
  session::PullSettings& pull = result.agent.pull;
  keys.read("sessions_per_second", pull.sessions_per_second, config::integer(1U, 10'000U));
  keys.read("hold_down", pull.hold_down, config::positive_duration);
  keys.read("idle_timeout", pull.idle_timeout, config::interval);
  keys.read("attached_idle_timeout", pull.attached_idle_timeout, config::interval);
  keys.read("fallback_group", pull.fallback_group, [&](const Field& group) {
    if (!result.policy.catalogue.groups.contains(group.text())) {
      group.fail_expecting("the name of a group under predefined.groups");
    }
    return group.text();
  });
}

void read_usage(const Mapping& root, Configuration& result) {
  const Mapping keys = root.section("usage", {"file", "interim", "default_method", "in_ccr"});
  result.usage_file = result.state_dir + "/usage.jsonl";
  keys.read("file", result.usage_file, config::text);
  keys.read("interim", result.agent.interim, config::interval);
  keys.read("default_method", result.policy.default_metering, config::metering_method);
  keys.read("in_ccr", result.agent.usage_in_ccr, config::boolean);
}

void read_store(const Mapping& root, Configuration& result) {
  const Mapping keys =
      root.section("store", {"enabled", "survive_power_loss", "checkpoint", "size"});
  store::Settings store{result.state_dir};
  keys.read("survive_power_loss", store.survives_power_loss, config::boolean);
  keys.read("size", store.largest_size, [](const Field& size) {
    return config::large_size(size, std::uint64_t{1} << 20, std::uint64_t{1} << 40);
  });
  result.agent.checkpoint = std::chrono::minutes(1);
  keys.read("checkpoint", result.agent.checkpoint, config::interval);
  bool is_enabled = true;
  keys.read("enabled", is_enabled, config::boolean);
  result.store = is_enabled ? std::optional(store) : std::nullopt;
}

void read_metrics(const Mapping& root, Configuration& result) {
  if (root.optional("metrics")) {
    const Mapping keys = root.section("metrics", {"address", "port"});
    result.metrics = *net::TransportAddress::parse("127.0.0.1:9868");
    keys.read("address", result.metrics->address, config::address);
    keys.read("port", result.metrics->port, config::integer<std::uint16_t>(1, 65535));
  }
}

std::string socket_path(const Field& field) {
  std::string path = field.text("a path");
  if (path.size() > os::kLongestSocketPath) {
    field.fail_expecting(fmt::format("a path of at most {} characters", os::kLongestSocketPath));
  }
  return path;
}

}  // namespace

void read_enforcement(const Mapping& keys, Configuration& result) {
  read_link_control(keys, result.dataplane.pipeline);
  keys.read("predefined", result.policy.catalogue, read_catalogue);
  keys.read("admission", result.policy.admission, read_admission);
  read_qos(keys, result);
  read_napt(keys, result);
  read_access_sections(keys, result);
  keys.read("firewall", result.dataplane.firewall, read_firewall);
}

Configuration read_configuration(const Field& root) {
  const Mapping keys = root.mapping(
      {"diameter", "ports",       "dataplane", "limits",         "link_control", "qos",
       "filters",  "sessions",    "ccr",       "pull",           "predefined",   "admission",
       "usage",    "napt",        "state_dir", "control_socket", "log_level",    "mode",
       "routing",  "guard",       "lines",     "dhcp",           "firewall",     "store",
       "metrics",  "reservation", "gx"});
  Configuration result{.diameter = read_diameter(keys.required("diameter")),
                       .dataplane = read_dataplane_sections(keys)};
  keys.read("state_dir", result.state_dir, config::text);
  keys.read("control_socket", result.control_socket, socket_path);
  keys.read("log_level", result.log_level, config::choice<log::Level>(kLogLevels));
  read_enforcement(keys, result);
  read_metrics(keys, result);
  read_sessions(keys, result);
  read_ccr(keys, result.agent.ccr);
  read_pull(keys, result);
  read_usage(keys, result);
  read_store(keys, result);
  read_reservation(keys, result);
  keys.read("gx", result.gx, read_gx);

  for (const auto& [key, value] : root.entries()) {
    result.sections[key.text()] = value.fingerprint();
  }
  return result;
}

Configuration load_configuration(const std::string& path) {
  Configuration result = read_configuration(Field::load(path));
  result.path = path;
  return result;
}

}  // namespace rwgate::agent
