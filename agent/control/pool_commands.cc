// The control socket's command that shows bandwidth: pools, and what is delegated of them.

#include "agent/control/json.h"

namespace rwgate::agent {
namespace {

Json describe(const policy::PoolStatus& pool) {
  return {{"pool", kind_of(pool)},
          {"line", or_null(pool.id.line)},
          {"direction", name_of(pool.id.direction)},
          {"capacity", pool.capacity.bits_per_second},
          {"booked", pool.booked.bits_per_second},
          {"refusals", pool.refusals}};
}

Json describe(const reservation::Resource& resource, const Gateway& gateway,
              const diameter::PeerStatus& peer) {
  const bool is_delegating = resource.role == reservation::Resource::Role::kDelegating;
  Json json{{"id", resource.id},
            {"role", is_delegating ? "delegating" : "delegated"},
            {"peer", peer.party.host},
            {"line", or_null(resource.line)}};
  const reservation::Grant grant = gateway.reservations.grants().in_force(resource);
  for (const net::Direction direction : net::kDirections) {
    const auto& amount = grant.granted[direction];
    json["granted"][name_of(direction)] =
        amount ? Json(*amount * reservation::kBitsInAKilobit) : Json();
  }
  return json;
}

}  // namespace

Json list_pools(const Json& request, const Gateway& gateway) {
  const auto line =
      request.contains("line") ? std::optional(request["line"].get<std::string>()) : std::nullopt;
  const policy::Ledger& ledger = gateway.sessions.ledger();
  Json reply{{"pools", Json::array()}, {"resources", Json::array()}};
  for (const policy::PoolStatus& pool : line ? ledger.status_of_line(*line) : ledger.status()) {
    reply["pools"].push_back(describe(pool));
  }
  const std::vector<diameter::PeerStatus> peers = gateway.peers.status();
  for (const reservation::Resource& resource : gateway.reservations.grants().resources()) {
    if (!line || resource.line == line) {
      reply["resources"].push_back(describe(resource, gateway, peers.at(resource.peer)));
    }
  }
  return reply;
}

}  // namespace rwgate::agent
