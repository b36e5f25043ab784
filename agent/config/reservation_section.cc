#include "agent/config/reservation_section.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "config/decision.h"
#include "config/quantities.h"
#include "reservation/delegation/codec.h"

namespace rwgate::agent {
namespace {

using config::Field;
using config::Mapping;
using reservation::Resource;

constexpr auto kRoles = std::to_array<std::string_view>({"delegating", "delegated"});
constexpr auto kDirectionNames = std::to_array<std::string_view>({"uplink", "downlink", "both"});

std::uint32_t number(const Field& field) {
  return field.integer(0U, UINT32_MAX);
}

std::uint32_t kilobits(const Field& field) {
  const std::uint64_t bits = config::rate(field).bits_per_second;
  if (bits % reservation::kBitsInAKilobit != 0 ||
      bits / reservation::kBitsInAKilobit > UINT32_MAX) {
    field.fail_expecting("whole kbit/s, up to 4Tbit");
  }
  return static_cast<std::uint32_t>(bits / reservation::kBitsInAKilobit);
}

std::size_t peer_named(const Field& identity, const diameter::NodeSettings& node) {
  return identity.parsed("the identity of one of diameter.peers",
                         [&](const std::string& text) { return node.find_peer(text); });
}

void read_interfaces(const Mapping& keys, reservation::Settings& result) {
  for (const reservation::Interface* const interface : reservation::kInterfaces) {
    const std::string_view name = interface->application.name;
    const Mapping own = interface->may_be_stateless
                            ? keys.section(name, {"enforce", "precedence", "mode_avp"})
                            : keys.section(name, {"enforce", "precedence"});
    reservation::InterfaceSettings& settings = result.interfaces[interface->application.id];
    own.read("enforce", settings.enforces, config::boolean);
    own.read("precedence", settings.precedence, number);
    own.read("mode_avp", result.mode_avp_code, number);
  }
}

void read_classes(const Mapping& keys, reservation::ClassTables& result) {
  for (const auto& [key, value] : keys.entries("transport_classes")) {
    result.by_transport_class[number(key)] = number(value);
  }
  for (const auto& [key, value] : keys.entries("service_classes")) {
    result.by_service_class[key.text()] = number(value);
  }
  if (keys.optional("media_types")) {
    result.by_media_type.clear();
  }
  for (const auto& [key, value] : keys.entries("media_types")) {
    result.by_media_type[config::media_type(key)] = number(value);
  }
  for (const auto& [key, value] : keys.entries("reservation_classes")) {
    result.bursts[number(key)] = config::size(value);
  }
}

void read_peers(const Mapping& keys, Configuration& result) {
  for (const auto& [identity, value] : keys.entries("peers")) {
    const std::size_t peer = peer_named(identity, result.diameter);
    const Mapping own = value.mapping({"highest_priority", "rw_books"});
    if (const auto highest = own.optional("highest_priority")) {
      result.reservation.highest_priorities[peer] =
          highest->integer<policy::Priority>(0, policy::kMaxPriority);
    }
    if (const auto books = own.optional("rw_books"); books && !books->boolean()) {
      result.agent.peers_that_book_apart.insert(peer);
    }
  }
}

Resource resource(const Field& field, const diameter::NodeSettings& node) {
  const Mapping keys =
      field.mapping({"id", "role", "peer", "line", "directions", "grant", "step", "send_events"});
  Resource result{.id = keys.required("id").text("a Network-Resource-Id"),
                  .role = config::choice<Resource::Role>(kRoles)(keys.required("role")),
                  .peer = peer_named(keys.required("peer"), node)};
  if (std::ranges::count(node.peers[result.peer].applications,
                         reservation::kDelegationApplication.id) == 0) {
    keys.required("peer").fail("this peer needs rr_delegated among its applications");
  }
  keys.read("line", result.line, config::text);
  keys.read("directions", result.directions, [](const Field& directions) {
    const std::string_view name = kDirectionNames.at(directions.choice(kDirectionNames));
    return net::PerDirection<bool>{name != "downlink", name != "uplink"};
  });
  if (keys.optional("grant") && result.role == Resource::Role::kDelegated) {
    keys.required("grant").fail("only the delegating node has a grant to give");
  }
  const Mapping grant = keys.section("grant", {"uplink", "downlink"});
  for (const net::Direction direction : net::kDirections) {
    if (const auto amount = grant.optional(name_of(direction));
        amount && !result.directions[direction]) {
      amount->fail("this direction is not among the resource's directions");
    }
    grant.read(name_of(direction), result.first_grant[direction], kilobits);
  }
  keys.read("step", result.step, kilobits);
  keys.read("send_events", result.sends_events, config::boolean);
  return result;
}

void read_resources(const Mapping& keys, Configuration& result) {
  std::set<std::pair<std::size_t, std::string>> names;
  std::set<policy::PoolId> borrowed;
  std::map<policy::PoolId, std::uint64_t> lent;
  for (const Field& item : keys.items("resources")) {
    const Resource& added =
        result.reservation.resources.emplace_back(resource(item, result.diameter));
    if (!names.emplace(added.peer, added.id).second) {
      item.fail("another resource has this id and this peer");
    }
    for (const net::Direction direction : net::kDirections) {
      if (!added.directions[direction]) {
        continue;
      }
      const policy::PoolId pool{added.line, direction};
      const auto capacity = result.policy.admission.capacity_of(pool);
      lent[pool] += added.first_grant[direction] * reservation::kBitsInAKilobit;
      if (added.role == Resource::Role::kDelegated && !borrowed.insert(pool).second) {
        item.fail("another delegated resource has the same line, or the ports, and direction");
      }
      if (added.role == Resource::Role::kDelegating &&
          (!capacity || capacity->bits_per_second < lent[pool])) {
        item.fail(fmt::format("its {} needs a capacity under admission that covers all grants",
                              name_of(direction)));
      }
    }
  }
}

}  // namespace

void read_reservation(const Mapping& root, Configuration& result) {
  const Mapping keys =
      root.section("reservation",
                   {"rt", "rd", "gq", "rr", "rx", "longest_lifetime", "transport_classes",
                    "service_classes", "media_types", "reservation_classes", "peers", "resources"});
  read_interfaces(keys, result.reservation);
  keys.read("longest_lifetime", result.reservation.longest_lifetime,
            [](const Field& time) { return config::whole_seconds(time, std::chrono::seconds(1)); });
  read_classes(keys, result.reservation.classes);
  read_peers(keys, result);
  read_resources(keys, result);
}

}  // namespace rwgate::agent
