#include "agent/config/access_sections.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <set>

#include "config/quantities.h"
#include "dataplane/access/lines.h"

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;
using dataplane::Place;

constexpr auto kUnlisted = std::to_array<std::string_view>({"anywhere", "refuse"});
constexpr auto kTagNames = std::to_array<std::string_view>({"802.1ad", "802.1q", "0x9100"});
constexpr std::array<std::uint16_t, 3> kTagTypes{0x88a8, 0x8100, 0x9100};

Place place_of(const Field& field, config::Names ports) {
  const Mapping keys = field.mapping({"port", "vlans"});
  Place place;
  keys.read("port", place.port, config::choice<dataplane::PortIndex>(ports));
  const std::vector<Field> vlans = keys.items("vlans");
  if (vlans.size() > place.vlans.size() || (vlans.empty() && !keys.optional("port"))) {
    field.fail("expected a port, one or two VLAN ids with the outer one first, or both");
  }
  std::ranges::transform(vlans, place.vlans.begin(), config::integer<std::uint16_t>(1, 4094));
  return place;
}

void read_lines(const Field& field, Configuration& configuration) {
  const Mapping keys = field.mapping({"logical", "physical", "unlisted", "outer_tag"});
  std::vector<std::string_view> ports;
  for (const dataplane::PortSettings& port : configuration.dataplane.access) {
    ports.push_back(port.name);
  }
  std::map<std::string_view, std::map<std::string, Place>> named;
  std::set<Place> places;
  for (const std::string_view kind : {"logical", "physical"}) {
    for (const auto& [name, place] : keys.entries(kind)) {
      places.insert(named[kind][name.text()] = place_of(place, ports));
      if (places.size() > dataplane::kMaxLines) {
        name.fail(fmt::format("there may be {} lines", dataplane::kMaxLines));
      }
    }
  }

  dataplane::PipelineSettings& pipeline = configuration.dataplane.pipeline;
  pipeline.lines.assign(places.begin(), places.end());
  keys.read("outer_tag", pipeline.outer_tag_type,
            [](const Field& tag) { return kTagTypes.at(tag.choice(kTagNames)); });
  const dataplane::Lines lines(pipeline.lines);
  policy::LineNames& names = configuration.policy.lines;
  for (const auto& [kind, entries] : named) {
    for (const auto& [name, place] : entries) {
      (kind == "logical" ? names.logical : names.physical).emplace(name, lines.at(place));
    }
  }
  names.refuses_unlisted = true;
  keys.read("unlisted", names.refuses_unlisted, config::choice<bool>(kUnlisted));
}

void read_dhcp(const Mapping& root, dataplane::PipelineSettings& pipeline) {
  const Mapping keys = root.section("dhcp", {"snooping", "servers"});
  keys.read("snooping", pipeline.snooping.is_on, config::boolean);
  for (const Field& server : keys.items("servers")) {
    const net::Prefix prefix = config::prefix(server);
    if (prefix.family() != net::Family::kIpv4) {
      server.fail_expecting("an IPv4 address or prefix");
    }
    pipeline.snooping.servers.push_back(prefix);
  }
  if (!pipeline.snooping.is_on && !pipeline.snooping.servers.empty()) {
    keys.required("servers").fail("it has no effect unless dhcp.snooping is true");
  }
  if (pipeline.snooping.is_on &&
      !pipeline.link_control[static_cast<std::size_t>(dataplane::LinkControl::kDhcp)]) {
    keys.required("snooping").fail("it needs dhcp in link_control.pass");
  }
}

}  // namespace

void read_access_sections(const Mapping& root, Configuration& configuration) {
  if (const auto lines = root.optional("lines")) {
    read_lines(*lines, configuration);
  }
  read_dhcp(root, configuration.dataplane.pipeline);
}

}  // namespace rwgate::agent
