#include "agent/control/commands.h"

#include <fmt/format.h>

#include "agent/control/attachment_reader.h"
#include "agent/control/json.h"
#include "diameter/application.h"
#include "net/text.h"

namespace rwgate::agent {
namespace {

using net::Direction;

Json application_names(const std::vector<std::uint32_t>& ids) {
  Json names = Json::array();
  for (const std::uint32_t id : ids) {
    names.push_back(diameter::find_application(id)->name);
  }
  return names;
}

Json peers(const Json& /*request*/, const Gateway& gateway) {
  Json all = Json::array();
  for (const diameter::PeerStatus& peer : gateway.peers.status()) {
    all.push_back({{"identity", peer.party.host},
                   {"open", peer.is_open},
                   {"realm", peer.party.realm.empty() ? Json() : Json(peer.party.realm)},
                   {"relay", peer.is_relay},
                   {"proxy", peer.is_proxy},
                   {"applications", application_names(peer.applications)},
                   {"offered", application_names(peer.offered)},
                   {"origin_state_id", peer.state_id == 0 ? Json() : Json(peer.state_id)}});
  }
  return {{"peers", all}};
}

Json text_or_null(const std::string& text) {
  return text.empty() ? Json() : Json(text);
}

Json describe(const std::vector<dataplane::BondMember>& members) {
  Json all = Json::array();
  for (const auto& [device, is_active, trouble] : members) {
    all.push_back({{"device", device}, {"active", is_active}, {"trouble", text_or_null(trouble)}});
  }
  return all;
}

Json ports(const Json& /*request*/, const Gateway& gateway) {
  const bool has_twins = gateway.dataplane.routing_status().has_value();
  Json all = Json::array();
  for (const dataplane::PortStatus& port : gateway.dataplane.ports()) {
    all.push_back({{"name", port.settings.name},
                   {"side", port.ingress == Direction::kUplink ? "access" : "core"},
                   {"kind", dataplane::PortSettings::kKindNames.at(
                                static_cast<std::size_t>(port.settings.kind))},
                   {"device", port.settings.device},
                   {"twin", has_twins ? Json(port.settings.twin) : Json()},
                   {"link_up", port.link_is_up},
                   {"mtu", port.mtu},
                   {"mac", fmt::format("{:02x}", fmt::join(port.mac, ":"))},
                   {"overruns", port.losses.overruns},
                   {"receive_errors", port.losses.receive_errors},
                   {"transmit_errors", port.losses.transmit_errors},
                   {"driver_losses", port.losses.by_driver},
                   {"reopenings", port.reopenings},
                   {"trouble", text_or_null(port.trouble)},
                   {"members", describe(port.members)}});
  }
  return {{"ports", all}};
}

Json stop_capture(const Json& request, const Gateway& gateway) {
  const auto number = whole_number<std::uint64_t>(request.at("capture"));
  if (gateway.capturer.keep_alive(number, gateway.now) != nullptr) {
    gateway.capturer.stop();
  }
  return Json::object();
}

Json status(const Json& /*request*/, const Gateway& gateway) {
  Json reply{{"version", RWGATE_VERSION},
             {"sessions", gateway.sessions.sessions().size()},
             {"rules", gateway.sessions.rule_count()},
             {"port_pairs", gateway.sessions.ports().pairs_in_use()},
             {"reserved_pools", gateway.sessions.ledger().pools_in_use()},
             {"ccrs",
              {{"waiting", gateway.agent.request_queue().waiting()},
               {"lost", gateway.agent.request_queue().lost()}}},
             {"peers", Json::array()}};
  for (const diameter::PeerStatus& peer : gateway.peers.status()) {
    reply["peers"].push_back({{"identity", peer.party.host}, {"open", peer.is_open}});
  }
  for (const Direction direction : net::kDirections) {
    const dataplane::Statistics statistics = gateway.dataplane.statistics(direction);
    reply[name_of(direction)] = {{"link_up", gateway.dataplane.link_is_up(direction)},
                                 {"received", statistics.received},
                                 {"forwarded", statistics.forwarded},
                                 {"link_control", statistics.link_control},
                                 {"hairpinned", statistics.hairpinned},
                                 {"punted", statistics.punted},
                                 {"refused_joins", statistics.refused_joins}};
  }
  const auto routing = gateway.dataplane.routing_status();
  reply["mode"] = routing ? "routed" : "wire";
  const auto& trouble = gateway.agent.sessions().trouble();
  reply["store_trouble"] = trouble ? Json(*trouble) : Json();
  reply["guarded"] = gateway.dataplane.is_guarded();
  if (routing) {
    reply["routing"] = {{"routes", routing->routes},
                        {"routes_left_out", routing->routes_left_out},
                        {"neighbours", routing->neighbours},
                        {"neighbours_refused", routing->neighbours_refused},
                        {"resynchronisations", routing->resynchronisations}};
  }
  return reply;
}

Json drops(const Json& /*request*/, const Gateway& gateway) {
  Json reply;
  for (const Direction direction : net::kDirections) {
    const dataplane::Statistics statistics = gateway.dataplane.statistics(direction);
    for (std::size_t reason = 0; reason < statistics.drops.size(); ++reason) {
      reply[name_of(direction)][dataplane::kDropNames[reason]] = statistics.drops[reason];
    }
  }
  return reply;
}

Json firewall(const Json& /*request*/, const Gateway& gateway) {
  const dataplane::FirewallStatus status = gateway.dataplane.firewall_status();
  Json reply{{"connections", status.connections},
             {"inspection_memory", status.inspection_memory},
             {"rules", Json::array()}};
  for (const auto& [rule, dropped] : status.drops_by_rule) {
    reply["rules"].push_back({{"rule", to_string(rule)}, {"dropped", dropped}});
  }
  return reply;
}

Json reload(const Json& /*request*/, const Gateway& gateway) {
  const auto outcome = gateway.reloader.reload();
  if (!outcome) {
    return {{"error", outcome.error()}};
  }
  return {{"applied", outcome->applied}, {"needs_restart", outcome->needs_restart}};
}

std::string to_line(const Json& reply) {
  return reply.dump(-1, ' ', true, Json::error_handler_t::replace);
}

Json describe(const session::Outcome& outcome) {
  constexpr std::array kKinds{"granted", "fallback", "unreported",
                              "ended",   "refused",  "unanswered"};
  constexpr std::array kModes{"ue-only", "nw-only", "ue-nw"};
  Json reply{{"session", outcome.session},
             {"outcome", kKinds.at(static_cast<std::size_t>(outcome.kind))}};
  if (outcome.result) {
    reply["result"] = outcome.result->code;
  }
  if (outcome.bearer_control_mode) {
    reply["bearer_control_mode"] = kModes.at(*outcome.bearer_control_mode);
  }
  return reply;
}

// False for any other command.
bool act_for_subscriber(std::string_view command, const Json& request, const Gateway& gateway,
                        const Respond& respond) {
  constexpr std::array<std::pair<std::string_view, decltype(&pcc::Pull::attach)>, 3> kActions{
      {{"attach", &pcc::Pull::attach},
       {"modify", &pcc::Pull::modify},
       {"detach", &pcc::Pull::detach}}};
  for (const auto& [name, action] : kActions) {
    if (name != command) {
      continue;
    }
    // JSON is YAML, so the configuration's reader gives its units and its messages.
    const pcc::Attachment attachment =
        read_attachment(config::Field::from_text(request.dump(), ""));
    const session::Waiter waiter = [respond](const session::Outcome& outcome) {
      respond(to_line(describe(outcome)));
    };
    if (const auto begun = (gateway.pull.*action)(attachment, waiter, gateway.now); !begun) {
      respond(to_line({{"error", begun.error()}}));
    }
    return true;
  }
  return false;
}

Json look(std::string_view command, const Json& request, const Gateway& gateway) {
  using Command = Json (*)(const Json&, const Gateway&);
  static const std::map<std::string_view, Command> kCommands{{"status", status},
                                                             {"peers", peers},
                                                             {"ports", ports},
                                                             {"pools", list_pools},
                                                             {"drops", drops},
                                                             {"firewall", firewall},
                                                             {"reload", reload},
                                                             {"sessions", list_sessions},
                                                             {"release", release_session},
                                                             {"explain", explain_packet},
                                                             {"capture", start_capture},
                                                             {"capture_next", continue_capture},
                                                             {"capture_stop", stop_capture}};
  if (const auto known = kCommands.find(command); known != kCommands.end()) {
    try {
      return known->second(request, gateway);
    } catch (const config::Error& error) {
      throw Refused(error.what());
    }
  }
  return {{"error", fmt::format("unknown command {}", net::quote(command))}};
}

// Copying a value recurses, so the depth must be bounded.
Json parse_shallow(std::string_view line) {
  constexpr int kMaxDepth = 16;
  return Json::parse(line, [](int depth, Json::parse_event_t /*event*/, Json& /*value*/) {
    return depth <= kMaxDepth ? true : throw std::invalid_argument("nested too deeply");
  });
}

}  // namespace

void run_command(std::string_view line, const Gateway& gateway, const Respond& respond) {
  try {
    const Json request = parse_shallow(line);
    const auto command = request.at("command").get<std::string>();
    if (!act_for_subscriber(command, request, gateway, respond)) {
      respond(to_line(look(command, request, gateway)));
    }
  } catch (const Refused& error) {
    respond(to_line({{"error", error.what()}}));
  } catch (const std::exception& error) {
    respond(to_line({{"error", fmt::format("bad request: {}", error.what())}}));
  }
}

}  // namespace rwgate::agent
