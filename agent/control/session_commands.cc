// The control socket's commands that list and release sessions.

#include <fmt/core.h>

#include <charconv>

#include "agent/control/json.h"
#include "net/text.h"
#include "os/log.h"
#include "policy/compile.h"

namespace rwgate::agent {
namespace {

using net::Direction;

// A listing comes in pages, so that signalling goes on: of about this many sessions and rules that
// it describes, or that it only looks at.
constexpr std::size_t kPageSize = 200;
constexpr std::size_t kSearchSize = 4000;

// Turns each \xNN back into its octet.
std::string unescaped(std::string_view text) {
  constexpr std::size_t kEscapeSize = 4;
  std::string octets;
  while (!text.empty()) {
    const std::string_view head = text.substr(0, kEscapeSize);
    std::uint8_t octet = 0;
    const bool is_escape = head.size() == kEscapeSize && head.starts_with("\\x") &&
                           std::from_chars(&head[2], head.end(), octet, 16).ptr == head.end();
    octets += is_escape ? static_cast<char>(octet) : text.front();
    text.remove_prefix(is_escape ? kEscapeSize : 1);
  }
  return octets;
}

// A Session-Id may be given as it is, or as it is printed.
std::string id_meant_by(const std::string& text, const Gateway& gateway) {
  return gateway.sessions.find(text) != nullptr ? text : unescaped(text);
}

struct Selection {
  std::optional<std::string> id;
  std::optional<std::string> user;
  std::optional<net::Prefix> address;
  bool only_bound = false;

  static Selection of(const Json& request, const Gateway& gateway) {
    const auto text = [&](const char* key) {
      return request.contains(key) ? std::optional(request[key].get<std::string>()) : std::nullopt;
    };
    const auto address = text("address");
    Selection selection{text("id"), text("user"),
                        address ? net::Prefix::parse(*address) : std::nullopt,
                        request.value("bound", false)};
    if (address && !selection.address) {
      throw Refused(fmt::format("{} is not an address or a prefix", net::quote(*address)));
    }
    if (selection.id) {
      selection.id = id_meant_by(*selection.id, gateway);
    }
    return selection;
  }

  [[nodiscard]] bool has(const session::Dialog& dialog, const policy::Session& session) const {
    return (!user || is_of_user(dialog)) && (!only_bound || !session.ports.empty()) &&
           (!address || is_of_address(session));
  }

 private:
  [[nodiscard]] bool is_of_user(const session::Dialog& dialog) const {
    const auto name = dialog.user_name();
    return name && (*name == *user || *name == unescaped(*user));
  }

  [[nodiscard]] bool is_of_address(const policy::Session& session) const {
    const auto overlaps = [&](const std::optional<net::Prefix>& other) {
      return other && other->length() > 0 &&
             (other->contains(address->first()) || address->contains(other->first()));
    };
    const auto is_within = [&](const net::TransportAddress& end) {
      return address->contains(end.address);
    };
    return overlaps(session.scope.subscriber.ipv4) || overlaps(session.scope.subscriber.ipv6) ||
           std::ranges::any_of(session.rules, [&](const auto& entry) {
             const policy::Rule& rule = entry.second;
             return std::ranges::any_of(rule.definition.binding, is_within) ||
                    std::ranges::any_of(rule.outputs, is_within) ||
                    std::ranges::any_of(rule.definition.filters, [&](const policy::Filter& filter) {
                      return overlaps(filter.access.prefix);
                    });
           });
  }
};

Json describe(const policy::FlowCounters& counters) {
  return {{"packets", counters.packets},
          {"octets", counters.octets},
          {"volume", counters.volume},
          {"drops",
           {{"gate_closed", counters.gate_drops},
            {"over_rate", counters.rate_drops},
            {"over_cap", counters.cap_drops},
            {"not_latched", counters.latch_drops},
            {"inspection", counters.inspection_drops}}}};
}

Json describe(const policy::RuleKey& key, const policy::Rule& rule, const policy::Scope& scope,
              const Gateway& gateway) {
  const policy::Enforcer& enforcer = gateway.sessions.enforcer();
  Json json{{"name", key.name},
            {"predefined", key.predefined},
            {"downgraded", rule.downgraded},
            {"enforced", is_enforced(rule, scope)},
            {"precedence", or_null(rule.definition.precedence)},
            {"flows", Json::array()},
            {"firewall_mode", rule.definition.firewall.value_or(policy::FirewallMode::kStatic)},
            {"bindings", Json::array()}};
  for (const policy::Filter& filter : rule.definition.filters) {
    const std::string tos =
        filter.tos ? fmt::format(" tos {:#04x}/{:#04x}", filter.tos->value, filter.tos->mask) : "";
    json["flows"].push_back(to_string(filter) + tos);
  }
  for (std::size_t index = 0; index < rule.outputs.size(); ++index) {
    const bool can_latch = index % 2 == 0 && index / 2 < rule.latches.size();
    const auto latched =
        can_latch ? enforcer.latched_source(rule.latches[index / 2]) : std::nullopt;
    json["bindings"].push_back({{"input", to_string(rule.definition.binding[index])},
                                {"output", to_string(rule.outputs[index])},
                                {"latched", latched ? Json(to_string(*latched)) : Json()}});
  }
  if (const auto& monitoring_key = rule.definition.charging.monitoring_key) {
    json["monitoring_key"] = *monitoring_key;
  }
  const auto counters = enforcer.counters(rule.id);
  for (const Direction direction : net::kDirections) {
    json["booked"][name_of(direction)] = booking_of(rule, scope, direction);
    Json& own = json[name_of(direction)] = describe_treatment(rule, scope, direction, gateway);
    own.update(describe(counters[direction]));
  }
  return json;
}

Json describe(session::Dialog& dialog, const policy::Session& session, const Gateway& gateway) {
  Json json{{"id", dialog.id},
            {"application", diameter::find_application(dialog.application)->name},
            {"mode", dialog.pull ? "pull" : "push"},
            {"stateless", dialog.stateless},
            {"user", or_null(dialog.user_name())},
            {"pdpe", dialog.pdpe ? Json(dialog.pdpe->host) : Json()},
            {"subscriber", Json::array()},
            {"line", or_null(session.scope.access.logical)},
            {"expires_in_ms", nullptr},
            {"refused_joins", gateway.sessions.enforcer().refused_joins(session.cap)},
            {"rules", Json::array()}};
  add_escaped_id(json, dialog.id);
  for (const net::Family family : net::kFamilies) {
    if (const auto& prefix = dialog.subscriber.of(family)) {
      json["subscriber"].push_back(to_string(*prefix));
    }
  }
  if (const net::Instant expiry =
          std::min(dialog.due(session::Timer::kExpiry), dialog.due(session::Timer::kLease));
      expiry != session::kNever) {
    json["expires_in_ms"] = std::chrono::floor<session::Duration>(expiry - gateway.now).count();
  }
  for (const auto& [key, rule] : session.rules) {
    json["rules"].push_back(describe(key, rule, session.scope, gateway));
  }
  if (dialog.application == gateway.gx.id()) {
    json.update(describe_gx_state(dialog, gateway));
  }
  return json;
}

}  // namespace

Json describe_treatment(const policy::Rule& rule, const policy::Scope& scope, Direction direction,
                        const Gateway& gateway) {
  const bool has_gate = is_enforced(rule, scope);
  const policy::Treatment treatment =
      has_gate ? treatments_of(rule, scope, gateway.sessions.settings().qos)[direction]
               : policy::Treatment{};
  const char* const gate = treatment.gate_open ? "open" : "closed";
  Json json{{"gate", has_gate ? gate : "none"}, {"dscp", or_null(treatment.mark)}};
  for (const auto& [name, bucket] : {std::pair{"peak", treatment.peak},
                                     {"committed", treatment.committed},
                                     {"cap", treatment.cap}}) {
    json[name] = bucket ? Json(bucket->rate.bits_per_second) : Json();
  }
  return json;
}

void add_escaped_id(Json& json, std::string_view id) {
  if (net::printable(id) == id) {
    return;
  }
  std::string escaped;
  for (const char letter : id) {
    escaped += letter == '\\' ? "\\x5c" : net::printable({&letter, 1});
  }
  json["escaped_id"] = escaped;
}

// A Session-Id need not be UTF-8, so the cursor is its octets as numbers.
Json list_sessions(const Json& request, const Gateway& gateway) {
  const Selection selection = Selection::of(request, gateway);
  const auto& all = gateway.sessions.sessions();
  std::string from;
  for (const Json& octet : request.value("cursor", Json::array_t())) {
    from += static_cast<char>(whole_number<std::uint8_t>(octet));
  }
  Json reply{{"sessions", Json::array()}};
  std::size_t described = 0;
  std::size_t seen = 0;
  for (auto entry = all.lower_bound(selection.id.value_or(from));
       entry != all.end() && (!selection.id || selection.id == entry->first); ++entry) {
    const auto& [id, session] = *entry;
    if (described >= kPageSize || seen >= kSearchSize) {
      reply["cursor"] = std::vector<unsigned char>(id.begin(), id.end());
      break;
    }
    seen += 1 + session.rules.size();
    if (session::Dialog& dialog = *gateway.agent.dialogs().find(id);
        selection.has(dialog, session)) {
      described += 1 + session.rules.size();
      reply["sessions"].push_back(describe(dialog, session, gateway));
    }
  }
  return reply;
}

session::Dialog& dialog_named(const Json& id, const Gateway& gateway) {
  session::Dialog* const dialog =
      gateway.agent.dialogs().find(id_meant_by(id.get<std::string>(), gateway));
  if (dialog == nullptr) {
    throw Refused(fmt::format("there is no session {}", net::quote(id.get<std::string>())));
  }
  return *dialog;
}

Json release_session(const Json& request, const Gateway& gateway) {
  session::Dialog& dialog = dialog_named(request.at("id"), gateway);
  Json reply{{"session", dialog.id}, {"outcome", "ended"}};
  add_escaped_id(reply, dialog.id);
  log::info("the operator releases session {}", net::quote(dialog.id));
  gateway.agent.applications().of(dialog).release(dialog, gateway.now);
  return reply;
}

}  // namespace rwgate::agent
