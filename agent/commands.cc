#include "agent/commands.h"

#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "policy/text.h"

namespace rwgate::agent {
namespace {

using Json = nlohmann::ordered_json;
using policy::Direction;

// A listing comes in pages of about this many sessions and rules, so that signalling goes on.
constexpr std::size_t kPageSize = 200;

Json describe(const policy::Rule& rule, Direction direction, const policy::FlowCounters& counters) {
  return {
      {"gate", rule.definition.gate_open(direction) ? "open" : "closed"},
      {"packets", counters.packets},
      {"octets", counters.octets},
      {"volume", counters.volume},
      {"drops",
       {{"gate_closed", counters.gate_drops},
        {"over_rate", counters.rate_drops},
        {"over_cap", counters.cap_drops},
        {"not_latched", counters.latch_drops},
        {"inspection", counters.inspection_drops}}},
  };
}

Json describe(const policy::RuleKey& key, const policy::Rule& rule,
              const policy::Enforcer& enforcer) {
  Json json{{"name", key.name},
            {"predefined", key.predefined},
            {"downgraded", rule.downgraded},
            {"precedence", nullptr},
            {"flows", Json::array()}};
  if (rule.definition.precedence) {
    json["precedence"] = *rule.definition.precedence;
  }
  for (const policy::Filter& filter : rule.definition.filters) {
    json["flows"].push_back(to_string(filter));
  }
  json["firewall_mode"] = rule.definition.firewall.value_or(policy::FirewallMode::kStatic);
  json["bindings"] = Json::array();
  for (std::size_t index = 0; index < rule.outputs.size(); ++index) {
    const bool can_latch = index % 2 == 0 && index / 2 < rule.latches.size();
    const auto latched =
        can_latch ? enforcer.latched_source(rule.latches[index / 2]) : std::nullopt;
    json["bindings"].push_back({{"input", to_string(rule.definition.binding[index])},
                                {"output", to_string(rule.outputs[index])},
                                {"latched", latched ? Json(to_string(*latched)) : Json()}});
  }
  const auto counters = enforcer.counters(rule.id);
  for (const Direction direction : policy::kDirections) {
    json[name_of(direction)] = describe(rule, direction, counters[direction]);
  }
  return json;
}

Json describe(const Dialog& dialog, Instant now) {
  Json json{{"id", dialog.id},
            {"mode", dialog.pull ? "pull" : "push"},
            {"stateless", dialog.stateless},
            {"subscriber", Json::array()},
            {"expires_in_ms", nullptr}};
  for (const policy::Family family : policy::kFamilies) {
    if (const auto& prefix = dialog.subscriber.of(family)) {
      json["subscriber"].push_back(to_string(*prefix));
    }
  }
  if (const Instant expiry = dialog.due(Timer::kExpiry); expiry != kNever) {
    json["expires_in_ms"] = std::chrono::floor<Duration>(expiry - now).count();
  }
  return json;
}

// A Session-Id need not be UTF-8, so the cursor is its octets as numbers.
Json list_sessions(const Json& request, const Gateway& gateway) {
  const auto& all = gateway.sessions.sessions();
  const auto from = request.value("cursor", std::vector<unsigned char>{});
  Json reply{{"sessions", Json::array()}};
  std::size_t size = 0;
  for (auto entry = all.lower_bound(std::string(from.begin(), from.end())); entry != all.end();
       ++entry) {
    const auto& [id, session] = *entry;
    if (size >= kPageSize) {
      reply["cursor"] = std::vector<unsigned char>(id.begin(), id.end());
      break;
    }
    Json rules = Json::array();
    for (const auto& [key, rule] : session.rules) {
      rules.push_back(describe(key, rule, gateway.dataplane.enforcer()));
    }
    size += 1 + rules.size();
    reply["sessions"].push_back(describe(*gateway.agent.dialogs().find(id), gateway.now));
    reply["sessions"].back()["rules"] = std::move(rules);
    reply["sessions"].back()["refused_joins"] =
        gateway.dataplane.enforcer().refused_joins(session.cap);
  }
  return reply;
}

Json status(const Gateway& gateway) {
  Json reply{
      {"version", RWGATE_VERSION},
      {"sessions", gateway.sessions.sessions().size()},
      {"rules", gateway.sessions.rule_count()},
      {"port_pairs", gateway.sessions.ports().pairs_in_use()},
      {"reserved_pools", gateway.sessions.ledger().pools_in_use()},
      {"ccrs",
       {{"waiting", gateway.agent.courier().waiting()}, {"lost", gateway.agent.courier().lost()}}},
      {"peers", Json::array()}};
  for (const rw::PeerStatus& peer : gateway.peers.status()) {
    reply["peers"].push_back({{"identity", peer.party.host}, {"open", peer.is_open}});
  }
  for (const Direction direction : policy::kDirections) {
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

Json drops(const Gateway& gateway) {
  Json reply;
  for (const Direction direction : policy::kDirections) {
    const dataplane::Statistics statistics = gateway.dataplane.statistics(direction);
    for (std::size_t reason = 0; reason < statistics.drops.size(); ++reason) {
      reply[name_of(direction)][dataplane::kDropNames[reason]] = statistics.drops[reason];
    }
  }
  return reply;
}

Json firewall(const Gateway& gateway) {
  const dataplane::FirewallStatus status = gateway.dataplane.firewall_status();
  Json reply{{"connections", status.connections},
             {"inspection_memory", status.inspection_memory},
             {"rules", Json::array()}};
  for (const auto& [rule, dropped] : status.drops_by_rule) {
    const std::string text = to_string(rule.filter);
    reply["rules"].push_back({{"rule", rule.denies ? "deny" + text.substr(text.find(' ')) : text},
                              {"dropped", dropped}});
  }
  return reply;
}

Json reload(const Gateway& gateway) {
  const auto outcome = gateway.reloader.reload();
  if (!outcome) {
    return {{"error", outcome.error()}};
  }
  return {{"applied", outcome->applied}, {"needs_restart", outcome->needs_restart}};
}

std::string to_line(const Json& reply) {
  return reply.dump(-1, ' ', true, Json::error_handler_t::replace);
}

Json describe(const Outcome& outcome) {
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
  constexpr std::array<std::pair<std::string_view, decltype(&Pull::attach)>, 3> kActions{
      {{"attach", &Pull::attach}, {"modify", &Pull::modify}, {"detach", &Pull::detach}}};
  for (const auto& [name, action] : kActions) {
    if (name != command) {
      continue;
    }
    // JSON is YAML, so the configuration's reader gives its units and its messages.
    const Attachment attachment = read_attachment(config::Field::from_text(request.dump(), ""));
    const Waiter waiter = [respond](const Outcome& outcome) {
      respond(to_line(describe(outcome)));
    };
    if (const auto begun = (gateway.agent.pull().*action)(attachment, waiter, gateway.now);
        !begun) {
      respond(to_line({{"error", begun.error()}}));
    }
    return true;
  }
  return false;
}

Json look(std::string_view command, const Json& request, const Gateway& gateway) {
  if (command == "status") {
    return status(gateway);
  }
  if (command == "sessions") {
    return list_sessions(request, gateway);
  }
  if (command == "drops") {
    return drops(gateway);
  }
  if (command == "firewall") {
    return firewall(gateway);
  }
  if (command == "reload") {
    return reload(gateway);
  }
  return {{"error", fmt::format("unknown command {}", policy::quote(command))}};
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
  } catch (const std::exception& error) {
    respond(to_line({{"error", fmt::format("bad request: {}", error.what())}}));
  }
}

}  // namespace rwgate::agent
