#include "agent/config/dataplane_sections.h"

#include <fmt/format.h>
#include <net/if.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <set>

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;
using PortKind = dataplane::PortSettings::Kind;

// In the one spelling by which DPDK knows the port: with a domain, in lower case.
std::optional<std::string> parse_pci_device(const std::string& text) {
  const std::size_t comma = std::min(text.find(','), text.size());
  std::string address = text.substr(0, comma);
  if (std::ranges::count(address, ':') == 1) {
    address.insert(0, "0000:");
  }
  constexpr std::string_view kPattern = "xxxx:xx:xx.x";
  const auto fits = [](char letter, char wanted) {
    return wanted == 'x' ? std::isxdigit(static_cast<unsigned char>(letter)) != 0
                         : letter == wanted;
  };
  if (!std::ranges::equal(address, kPattern, fits)) {
    return std::nullopt;
  }
  std::ranges::transform(address, address.begin(),
                         [](char letter) { return static_cast<char>(std::tolower(letter)); });
  return address + text.substr(comma);
}

std::string pci_device(const Field& field) {
  return field.parsed("a PCI address such as 0000:3b:00.0", parse_pci_device);
}

// No mode is a safe guess: the switch must be set up for the same one.
void read_bond(const Mapping& keys, dataplane::PortSettings& port) {
  const Field members = keys.required("bond");
  std::vector<std::string> names;
  for (const Field& member : members.items()) {
    port.members.push_back(pci_device(member));
    names.push_back(dataplane::name_of_device(port.members.back()));
  }
  if (names.size() < 2 || names.size() > dataplane::kMaxBondMembers) {
    members.fail(
        fmt::format("expected a list of 2 to {} PCI addresses", dataplane::kMaxBondMembers));
  }
  port.device = fmt::to_string(fmt::join(names, "+"));
  port.bond_mode = static_cast<dataplane::BondMode>(
      keys.required("bond_mode").choice(dataplane::kBondModeNames));
}

// It becomes part of a twin's name, or is one.
std::string device_name(const Field& field, std::size_t longest) {
  return field.parsed(fmt::format("at most {} letters, digits, '-' and '_'", longest),
                      [&](const std::string& name) {
                        const auto fits = [](unsigned char letter) {
                          return std::isalnum(letter) != 0 || letter == '-' || letter == '_';
                        };
                        return name.size() <= longest && std::ranges::all_of(name, fits)
                                   ? std::optional(name)
                                   : std::nullopt;
                      });
}

dataplane::PortSettings port(const Field& field, const std::string& default_name) {
  constexpr std::string_view kTwinPrefix = "rw-";
  const Mapping keys =
      field.mapping({"interface", "pci", "vdev", "bond", "bond_mode", "mtu", "name", "twin"});
  const auto [kind, device] = keys.exactly_one(dataplane::PortSettings::kKindNames);
  dataplane::PortSettings result{static_cast<PortKind>(kind)};
  if (result.kind == PortKind::kBond) {
    read_bond(keys, result);
  } else if (const auto mode = keys.optional("bond_mode")) {
    mode->fail("it has no effect unless the port is a 'bond'");
  } else {
    result.device = result.kind == PortKind::kPci ? pci_device(device) : device.text();
  }
  if (result.kind == PortKind::kInterface) {
    if (result.device.size() >= IFNAMSIZ) {
      device.fail_expecting(fmt::format("a name of at most {} characters", IFNAMSIZ - 1));
    }
    if (const auto mtu = keys.optional("mtu")) {
      mtu->fail("a kernel interface has its own MTU; set it with 'ip link'");
    }
  }
  keys.read("mtu", result.mtu, config::integer(576U, dataplane::kMaxMtu));
  result.name = default_name;
  keys.read("name", result.name, [&](const Field& name) {
    return device_name(name, IFNAMSIZ - 1 - kTwinPrefix.size());
  });
  result.twin = std::string(kTwinPrefix) + result.name;
  keys.read("twin", result.twin, [](const Field& name) { return device_name(name, IFNAMSIZ - 1); });
  return result;
}

void read_ports(const Field& field, dataplane::Settings& settings) {
  const Mapping keys = field.mapping({"access", "core"});
  std::set<std::string> devices;
  std::set<std::string> names;
  const auto read = [&](const Field& item, const std::string& default_name) {
    dataplane::PortSettings result = port(item, default_name);
    for (const std::string& device :
         result.members.empty() ? std::vector{result.device} : result.members) {
      if (!devices.insert(dataplane::name_of_device(device)).second) {
        item.fail(result.members.empty() ? "expected another device than the access port's"
                                         : "expected NICs that are named nowhere else");
      }
    }
    if (!names.insert(result.name).second || !devices.insert(result.twin).second) {
      item.fail("expected a name and a twin that no other port has");
    }
    return result;
  };
  for (const Field& item : keys.required("access").items()) {
    const std::size_t number = settings.access.size() + 1;
    settings.access.push_back(read(item, number == 1 ? "access" : fmt::format("access{}", number)));
  }
  if (settings.access.empty() || settings.access.size() > dataplane::kMaxAccessPorts) {
    keys.required("access").fail(fmt::format("expected 1 to {} ports", dataplane::kMaxAccessPorts));
  }
  settings.pipeline.access_ports = settings.access.size();
  settings.core = read(keys.required("core"), "core");
}

void read_mode(const Mapping& root, dataplane::Settings& settings) {
  constexpr auto kModes = std::to_array<std::string_view>({"wire", "routed"});
  bool is_routed = false;
  root.read("mode", is_routed, config::choice<bool>(kModes));
  root.read("guard", settings.guard, config::boolean);
  if (!is_routed) {
    if (const auto routing = root.optional("routing")) {
      routing->fail("it has no effect unless mode is 'routed'");
    }
    return;
  }
  if (settings.guard == false) {
    root.required("guard").fail("routed mode cannot do without it");
  }
  const Mapping keys = root.section("routing", {"routes", "neighbours", "local_per_second",
                                                "unresolved_per_second", "errors_per_second"});
  dataplane::RoutingSettings& routing = settings.routing.emplace();
  keys.read("routes", routing.routes, config::integer<std::size_t>(16, 4'000'000));
  keys.read("neighbours", routing.neighbours, config::integer<std::size_t>(8, 4'000'000));
  const auto rate = config::integer(1U, 1'000'000U);
  keys.read("local_per_second", routing.local_rate, rate);
  keys.read("unresolved_per_second", routing.unresolved_rate, rate);
  keys.read("errors_per_second", routing.error_rate, rate);
}

void read_dataplane(const Field& field, dataplane::Settings& settings) {
  const Mapping keys =
      field.mapping({"workers", "cpus", "busy_poll", "hugepages", "eal_arguments"});
  for (const Field& cpu : keys.items("cpus")) {
    settings.cpus.push_back(cpu.integer<unsigned>(0, CPU_SETSIZE - 1));
  }
  settings.workers =
      std::clamp<unsigned>(static_cast<unsigned>(settings.cpus.size()), 1, dataplane::kMaxWorkers);
  keys.read("workers", settings.workers, config::integer(1U, dataplane::kMaxWorkers));
  if (!settings.cpus.empty() && settings.cpus.size() != settings.workers) {
    keys.required("cpus").fail(
        fmt::format("expected one CPU for each of the {} workers", settings.workers));
  }
  keys.read("busy_poll", settings.busy_poll, config::boolean);
  keys.read("hugepages", settings.hugepages, config::boolean);
  for (const Field& argument : keys.items("eal_arguments")) {
    settings.eal_arguments.push_back(argument.text());
  }
}

policy::Capacity limits(const Field& field) {
  const Mapping keys = field.mapping({"sessions", "rules", "filter_entries", "bindings"});
  policy::Capacity result;
  keys.read("sessions", result.sessions, config::integer<std::size_t>(1, dataplane::kMaxRules));
  keys.read("rules", result.rules, config::integer<std::size_t>(1, dataplane::kMaxRules));
  keys.read("bindings", result.bindings, config::integer<std::size_t>(0, dataplane::kMaxBindings));
  keys.read("filter_entries", result.filter_entries,
            config::integer<std::size_t>(1, dataplane::kMaxFilterEntries));
  return result;
}

}  // namespace

void read_link_control(const Mapping& root, dataplane::PipelineSettings& settings) {
  const Mapping keys = root.section("link_control", {"pass", "packets_per_second"});
  if (const auto kinds = keys.optional("pass")) {
    settings.link_control.reset();
    for (const Field& kind : kinds->items()) {
      settings.link_control.set(kind.choice(dataplane::kLinkControlNames));
    }
  }
  keys.read("packets_per_second", settings.link_control_rate, config::integer(1U, 10'000'000U));
}

dataplane::Settings read_dataplane_sections(const Mapping& root) {
  dataplane::Settings settings;
  read_ports(root.required("ports"), settings);
  read_mode(root, settings);
  if (const auto field = root.optional("dataplane")) {
    read_dataplane(*field, settings);
  }

  root.read("limits", settings.capacity, limits);
  return settings;
}

}  // namespace rwgate::agent
