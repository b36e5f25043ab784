#include "agent/dataplane_sections.h"

#include <fmt/core.h>
#include <net/if.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cctype>

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;
using PortKind = dataplane::PortSettings::Kind;

constexpr auto kPortKinds = std::to_array<std::string_view>({"interface", "pci", "vdev"});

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

dataplane::PortSettings port(const Field& field) {
  const Mapping keys = field.mapping({"interface", "pci", "vdev", "mtu"});
  const auto [kind, device] = keys.exactly_one(kPortKinds);
  dataplane::PortSettings result{static_cast<PortKind>(kind), device.text()};
  if (result.kind == PortKind::kPci) {
    result.device = device.parsed("a PCI address such as 0000:3b:00.0", parse_pci_device);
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
  return result;
}

void read_ports(const Field& field, dataplane::Settings& settings) {
  const Mapping keys = field.mapping({"access", "core"});
  settings.access = port(keys.required("access"));
  settings.core = port(keys.required("core"));
  const auto name = [](const std::string& device) { return device.substr(0, device.find(',')); };
  if (name(settings.access.device) == name(settings.core.device)) {
    keys.required("core").fail("expected another device than the access port's");
  }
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

void read_link_control(const Field& field, dataplane::PipelineSettings& settings) {
  const Mapping keys = field.mapping({"pass", "packets_per_second"});
  if (const auto kinds = keys.optional("pass")) {
    settings.link_control.reset();
    for (const Field& kind : kinds->items()) {
      settings.link_control.set(kind.choice(dataplane::kLinkControlNames));
    }
  }
  keys.read("packets_per_second", settings.link_control_rate, config::integer(1U, 10'000'000U));
}

}  // namespace

dataplane::Settings read_dataplane_sections(const Mapping& root) {
  dataplane::Settings settings;
  read_ports(root.required("ports"), settings);
  if (const auto field = root.optional("dataplane")) {
    read_dataplane(*field, settings);
  }
  if (const auto field = root.optional("link_control")) {
    read_link_control(*field, settings.pipeline);
  }
  root.read("limits", settings.capacity, limits);
  return settings;
}

}  // namespace rwgate::agent
