#include "tools/ctl/views.h"

#include <fmt/core.h>

#include "tools/ctl/client.h"
#include "tools/ctl/table.h"

namespace rwgate::ctl {
namespace {

std::string ascii(const Json& value) {
  return value.dump(-1, ' ', true);
}

std::string cell(const Json& value) {
  if (value.is_null()) {
    return "-";
  }
  return value.is_string() ? value.get<std::string>() : value.dump();
}

void add_rows(Table& table, const Json& session) {
  if (session.at("rules").empty()) {
    table.add({cell(session.at("id")), "-"});
  }
  for (const Json& rule : session.at("rules")) {
    for (const char* direction : {"uplink", "downlink"}) {
      const Json& flow = rule.at(direction);
      std::uint64_t dropped = 0;
      for (const Json& count : flow.at("drops")) {
        dropped += count.get<std::uint64_t>();
      }
      table.add({cell(session.at("id")), cell(rule.at("name")), cell(rule.at("precedence")),
                 direction, cell(flow.at("gate")), cell(flow.at("packets")),
                 cell(flow.at("octets")), std::to_string(dropped)});
    }
  }
}

template <typename Visit>
void for_each_page(const Options& options, Visit visit) {
  Client client(options.socket);
  Json request{{"command", "sessions"}};
  for (;;) {
    const Json reply = client.ask(request);
    visit(reply.at("sessions"));
    if (!reply.contains("cursor")) {
      return;
    }
    request["cursor"] = reply["cursor"];
  }
}

}  // namespace

void show_status(const Options& options) {
  const Json status = Client(options.socket).ask({{"command", "status"}});
  if (options.json) {
    fmt::print("{}\n", ascii(status));
    return;
  }
  fmt::print("rwgated {}: {} session(s), {} rule(s)\n\n", cell(status.at("version")),
             cell(status.at("sessions")), cell(status.at("rules")));
  Table peers({"PEER", "STATE"});
  for (const Json& peer : status.at("peers")) {
    peers.add({cell(peer.at("identity")), peer.at("open") ? "open" : "closed"});
  }
  peers.flush();
  fmt::print("\n");
  Table traffic({"DIRECTION", "INGRESS LINK", "RECEIVED", "FORWARDED"});
  for (const char* direction : {"uplink", "downlink"}) {
    const Json& side = status.at(direction);
    traffic.add({direction, side.at("link_up") ? "up" : "down", cell(side.at("received")),
                 cell(side.at("forwarded"))});
  }
  traffic.flush();
}

void show_sessions(const Options& options) {
  if (options.json) {
    bool is_first = true;
    for_each_page(options, [&](const Json& sessions) {
      for (const Json& session : sessions) {
        fmt::print("{}\n{}", std::exchange(is_first, false) ? "[" : ",", ascii(session));
      }
    });
    fmt::print("{}]\n", is_first ? "[" : "\n");
    return;
  }
  Table table(
      {"SESSION", "RULE", "PRECEDENCE", "DIRECTION", "GATE", "PACKETS", "OCTETS", "DROPPED"});
  for_each_page(options, [&](const Json& sessions) {
    for (const Json& session : sessions) {
      add_rows(table, session);
    }
    table.flush();
  });
}

void show_firewall(const Options& options) {
  const Json firewall = Client(options.socket).ask({{"command", "firewall"}});
  if (options.json) {
    fmt::print("{}\n", ascii(firewall));
    return;
  }
  fmt::print("{} connection(s)\n\n", cell(firewall.at("connections")));
  Table table({"STATIC RULE", "DROPPED"});
  for (const Json& rule : firewall.at("rules")) {
    table.add({cell(rule.at("rule")), cell(rule.at("dropped"))});
  }
  table.flush();
}

void reload(const Options& options) {
  const Json outcome = Client(options.socket).ask({{"command", "reload"}});
  if (options.json) {
    fmt::print("{}\n", ascii(outcome));
    return;
  }
  if (outcome.at("applied").empty() && outcome.at("needs_restart").empty()) {
    fmt::print("nothing has changed\n");
  }
  for (const Json& key : outcome.at("applied")) {
    fmt::print("{}: applied\n", cell(key));
  }
  for (const Json& key : outcome.at("needs_restart")) {
    fmt::print("{}: changed, but takes a restart\n", cell(key));
  }
}

void show_drops(const Options& options) {
  const Json drops = Client(options.socket).ask({{"command", "drops"}});
  if (options.json) {
    fmt::print("{}\n", ascii(drops));
    return;
  }
  Table table({"REASON", "UPLINK", "DOWNLINK"});
  for (const auto& reason : drops.at("uplink").items()) {
    table.add({reason.key(), cell(reason.value()), cell(drops.at("downlink").at(reason.key()))});
  }
  table.flush();
}

}  // namespace rwgate::ctl
