#include "agent/metrics/metrics.h"

#include <fmt/format.h>

#include "net/text.h"

namespace rwgate::agent {
namespace {

using net::Direction;
using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

class Exposition {
 public:
  // A counter's name ends in _total.
  Exposition& family(std::string_view name, std::string_view help) {
    name_ = name;
    text_ += fmt::format("# HELP rwgate_{0} {1}\n# TYPE rwgate_{0} {2}\n", name, help,
                         name.ends_with("_total") ? "counter" : "gauge");
    return *this;
  }

  Exposition& add(std::uint64_t value, Labels labels = {}) {
    std::vector<std::string> pairs;
    for (const auto& [label, text] : labels) {
      pairs.push_back(fmt::format("{}=\"{}\"", label, escaped(text)));
    }
    text_ += pairs.empty()
                 ? fmt::format("rwgate_{} {}\n", name_, value)
                 : fmt::format("rwgate_{}{{{}}} {}\n", name_, fmt::join(pairs, ","), value);
    return *this;
  }

  Exposition& flag(bool is_set, Labels labels = {}) { return add(is_set ? 1 : 0, labels); }

  std::string take() { return std::move(text_); }

 private:
  static std::string escaped(std::string_view text) {
    std::string result;
    for (const char letter : net::printable(text)) {
      result.append(letter == '\\' || letter == '"' ? "\\" : "") += letter;
    }
    return result;
  }

  std::string_view name_;
  std::string text_;
};

void add_traffic(Exposition& out, const Gateway& gateway) {
  using dataplane::Statistics;
  const net::PerDirection<Statistics> all{gateway.dataplane.statistics(Direction::kUplink),
                                          gateway.dataplane.statistics(Direction::kDownlink)};
  const auto by_direction = [&](std::string_view name, std::string_view help, auto count) {
    out.family(name, help);
    for (const Direction direction : net::kDirections) {
      out.add(all[direction].*count, {{"direction", name_of(direction)}});
    }
  };
  by_direction("received_frames_total", "Frames that arrived.", &Statistics::received);
  by_direction("forwarded_frames_total", "Frames that left.", &Statistics::forwarded);
  by_direction("punted_frames_total", "Frames handed to Linux.", &Statistics::punted);
  by_direction("refused_joins_total", "Multicast joins outside a list.",
               &Statistics::refused_joins);
  out.family("dropped_frames_total", "Frames that were dropped.");
  for (const Direction direction : net::kDirections) {
    for (std::size_t reason = 0; reason < dataplane::kDropNames.size(); ++reason) {
      out.add(all[direction].drops[reason],
              {{"direction", name_of(direction)}, {"reason", dataplane::kDropNames[reason]}});
    }
  }
  out.family("guarded", "Whether the nftables guard is in place.")
      .flag(gateway.dataplane.is_guarded());
  if (const auto routing = gateway.dataplane.routing_status()) {
    out.family("routes", "Routes that Linux has.").add(routing->routes);
    out.family("routes_left_out", "Routes that found no room.").add(routing->routes_left_out);
    out.family("neighbours", "Resolved neighbours.").add(routing->neighbours);
  }
}

void add_ports(Exposition& out, const std::vector<dataplane::PortStatus>& ports) {
  const auto for_each = [&](std::string_view name, std::string_view help, auto add) {
    out.family(name, help);
    for (const dataplane::PortStatus& port : ports) {
      add(port, port.settings.name);
    }
  };
  using Port = const dataplane::PortStatus&;
  using Name = std::string_view;
  for_each("port_up", "Whether a port has a link.", [&](Port port, Name name) {
    out.flag(port.link_is_up, {{"port", name}});
  });
  for_each("port_reopenings_total", "Times that a port's device came back or was reset.",
           [&](Port port, Name name) {
             out.add(port.reopenings, {{"port", name}});
           });
  for_each("port_losses_total", "Frames that a port has lost.", [&](Port port, Name name) {
    out.add(port.losses.overruns, {{"port", name}, {"kind", "overruns"}});
    out.add(port.losses.receive_errors, {{"port", name}, {"kind", "receive_errors"}});
    out.add(port.losses.transmit_errors, {{"port", name}, {"kind", "transmit_errors"}});
  });
  for_each("port_driver_losses_total", "A driver's own counters of losses, once they have moved.",
           [&](Port port, Name name) {
             for (const auto& [counter, count] : port.losses.by_driver) {
               out.add(count, {{"port", name}, {"counter", counter}});
             }
           });
  for_each("bond_member_active", "Whether a NIC carries its bond's frames.",
           [&](Port port, Name name) {
             for (const dataplane::BondMember& member : port.members) {
               out.flag(member.is_active, {{"port", name}, {"member", member.device}});
             }
           });
}

void add_tables(Exposition& out, const Gateway& gateway) {
  const policy::SessionTable& table = gateway.sessions;
  const policy::Capacity limit = table.enforcer().capacity();
  const auto [connections, most_connections] = gateway.dataplane.connections();
  const auto tables = std::to_array<std::tuple<std::string_view, std::size_t, std::size_t>>(
      {{"sessions", table.sessions().size(), limit.sessions},
       {"rules", table.used().rules, limit.rules},
       {"filter_entries", table.used().filter_entries, limit.filter_entries},
       {"bindings", table.used().bindings, limit.bindings},
       {"port_pairs", table.ports().pairs_in_use(), table.ports().pairs()},
       {"connections", connections, most_connections}});
  out.family("table_entries", "Entries in use.");
  for (const auto& [name, used, most] : tables) {
    out.add(used, {{"table", name}});
  }
  out.family("table_capacity", "Entries that a table may have.");
  for (const auto& [name, used, most] : tables) {
    out.add(most, {{"table", name}});
  }
}

void add_pools(Exposition& out, const Gateway& gateway) {
  const std::vector<policy::PoolStatus> pools = gateway.sessions.ledger().status();
  const auto for_each = [&](std::string_view name, std::string_view help, auto value_of) {
    out.family(name, help);
    for (const policy::PoolStatus& pool : pools) {
      out.add(value_of(pool), {{"pool", kind_of(pool)},
                               {"line", pool.id.line.value_or("")},
                               {"direction", name_of(pool.id.direction)}});
    }
  };
  for_each("pool_capacity_bps", "What may be booked on a pool, before overbooking.",
           [](const auto& pool) { return pool.capacity.bits_per_second; });
  for_each("pool_booked_bps", "What is booked on a pool.",
           [](const auto& pool) { return pool.booked.bits_per_second; });
  for_each("pool_refusals_total", "Decisions that did not fit a pool.",
           [](const auto& pool) { return pool.refusals; });
}

void add_signalling(Exposition& out, const Gateway& gateway) {
  out.family("peer_up", "Whether a configured peer's connection is open.");
  for (const diameter::PeerStatus& peer : gateway.peers.status()) {
    out.flag(peer.is_open, {{"peer", peer.party.host}});
  }
  out.family("answers_total", "Answers to the requests of all applications, by result code.");
  for (const auto& [code, count] : gateway.answers) {
    out.add(count, {{"result", std::to_string(code)}});
  }
  out.family("reversed_filters_total", "Rx filters that had the subscriber at the wrong end.")
      .add(gateway.reservations.mended_filters());
  const session::RequestQueue& request_queue = gateway.agent.request_queue();
  out.family("ccrs_waiting", "CCRs that are owed.").add(request_queue.waiting());
  out.family("ccrs_lost_total", "CCRs that were given up.").add(request_queue.lost());
  out.family("store_failing", "Whether decisions are refused because the store cannot be written.")
      .flag(gateway.agent.sessions().trouble().has_value());
}

}  // namespace

std::string render_metrics(const Gateway& gateway) {
  Exposition out;
  out.family("build_info", "The version that runs.").add(1, {{"version", RWGATE_VERSION}});
  add_traffic(out, gateway);
  add_ports(out, gateway.dataplane.ports());
  add_tables(out, gateway);
  add_pools(out, gateway);
  add_signalling(out, gateway);
  return out.take();
}

}  // namespace rwgate::agent
