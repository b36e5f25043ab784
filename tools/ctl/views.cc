#include "tools/ctl/views.h"

#include <fmt/core.h>

#include "tools/ctl/human.h"
#include "tools/ctl/table.h"

namespace rwgate::ctl {
namespace {

// The reply, unless it has been printed as JSON.
std::optional<Json> ask(const Options& options, const Json& request) {
  Json reply = Client(options.socket).ask(request);
  if (options.json) {
    fmt::print("{}\n", ascii(reply));
    return std::nullopt;
  }
  return reply;
}

std::string role_of(const Json& peer) {
  if (peer.at("relay")) {
    return "relay";
  }
  if (peer.value("proxy", false)) {
    return "proxy";
  }
  const Json names = peer.value("applications", Json::array({"rw"}));
  const auto has = [&](const char* name) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  if (has("rw")) {
    return "PD-PE";
  }
  return has("gx") ? "PCRF" : "direct";
}

std::string applications_of(const Json& peer) {
  const Json offered = peer.value("offered", Json::array());
  std::string text;
  for (const Json& name : peer.value("applications", Json::array())) {
    const bool is_missing =
        peer.at("open") && std::find(offered.begin(), offered.end(), name) == offered.end();
    text += fmt::format("{}{}{}", text.empty() ? "" : ", ", cell(name),
                        is_missing ? " (not offered)" : "");
  }
  return text;
}

std::string name_of(const Json& rule) {
  return fmt::format("'{}' of session '{}'{}", printed(rule.at("name")),
                     session_id(rule, "session"), rank_and_mode(rule));
}

std::string verdict_of(const Json& reply) {
  if (reply.at("verdict") == "punted") {
    return "punted to Linux, which is its receiver or must first find the neighbour";
  }
  return cell(reply["verdict"]) +
         (reply.at("reason").is_null() ? "" : " as " + cell(reply["reason"]));
}

void print_pass(const Json& pass) {
  const Json& rule = pass.at("rule");
  fmt::print("{:<12}{}\n", cell(pass.at("direction")),
             rule.is_null() ? "no rule applies" : "rule " + name_of(rule));
  if (!rule.is_null()) {
    fmt::print("{:<12}{}\n", "", treatment(rule));
  }
  for (const Json& other : pass.at("shadowed")) {
    fmt::print("{:<12}{}, gate {}\n", "shadows", name_of(other), cell(other.at("gate")));
  }
  if (const auto more = pass.at("shadowed_count").get<std::size_t>() - pass["shadowed"].size();
      more > 0) {
    fmt::print("{:<12}{} more\n", "shadows", more);
  }
  if (!pass.at("static_rule").is_null()) {
    fmt::print("{:<12}{}\n", "firewall", printed(pass["static_rule"]));
  }
}

// A daemon of an earlier release has none of these.
void print_port_details(const Json& port) {
  const std::string name = cell(port.at("name"));
  if (const Json trouble = port.value("trouble", Json()); !trouble.is_null()) {
    fmt::print("{}: {}\n", name, printed(trouble));
  }
  for (const Json& member : port.value("members", Json::array())) {
    fmt::print("{}: member {} is {}\n", name, cell(member.at("device")),
               member.at("active") ? "active" : "not active");
  }
  if (const int times = port.value("reopenings", 0); times != 0) {
    fmt::print("{}: opened again {} time(s)\n", name, times);
  }
  const Json losses = port.value("driver_losses", Json::object());
  for (const auto& loss : losses.items()) {
    fmt::print("{}: the driver counts {} {}\n", name, cell(loss.value()),
               printed(Json(loss.key())));
  }
}

}  // namespace

void show_status(const Options& options) {
  const auto status = ask(options, {{"command", "status"}});
  if (!status) {
    return;
  }
  fmt::print("rwgated {}: {} session(s), {} rule(s); {} mode, {}\n", cell(status->at("version")),
             cell(status->at("sessions")), cell(status->at("rules")), cell(status->at("mode")),
             status->at("guarded") ? "guarded" : "not guarded");
  if (const Json& trouble = status->at("store_trouble"); !trouble.is_null()) {
    fmt::print("REFUSING DECISIONS: {}\n", printed(trouble));
  }
  fmt::print("CCRs: {} waiting, {} lost\n", cell(status->at("ccrs").at("waiting")),
             cell(status->at("ccrs").at("lost")));
  if (const Json routing = status->value("routing", Json()); !routing.is_null()) {
    fmt::print("{} route(s), {} of them left out; {} neighbour(s)\n", cell(routing.at("routes")),
               cell(routing.at("routes_left_out")), cell(routing.at("neighbours")));
  }
  fmt::print("\n");
  Table peers({"PEER", "STATE"});
  for (const Json& peer : status->at("peers")) {
    peers.add({cell(peer.at("identity")), peer.at("open") ? "open" : "closed"});
  }
  peers.flush();
  fmt::print("\n");
  Table traffic({"DIRECTION", "INGRESS LINK", "RECEIVED", "FORWARDED"});
  for (const char* direction : {"uplink", "downlink"}) {
    const Json& side = status->at(direction);
    traffic.add({direction, side.at("link_up") ? "up" : "down", cell(side.at("received")),
                 cell(side.at("forwarded"))});
  }
  traffic.flush();
}

void show_peers(const Options& options) {
  if (const auto reply = ask(options, {{"command", "peers"}})) {
    Table table({"PEER", "REALM", "STATE", "ROLE", "ORIGIN-STATE-ID", "APPLICATIONS"});
    for (const Json& peer : reply->at("peers")) {
      table.add({cell(peer.at("identity")), cell(peer.at("realm")),
                 peer.at("open") ? "open" : "closed", role_of(peer),
                 cell(peer.at("origin_state_id")), applications_of(peer)});
    }
    table.flush();
  }
}

void show_ports(const Options& options) {
  if (const auto reply = ask(options, {{"command", "ports"}})) {
    Table table({"PORT", "KIND", "DEVICE", "TWIN", "LINK", "MTU", "MAC", "OVERRUNS", "RX ERRORS",
                 "TX ERRORS"});
    for (const Json& port : reply->at("ports")) {
      table.add({cell(port.at("name")), cell(port.at("kind")), cell(port.at("device")),
                 cell(port.at("twin")), port.at("link_up") ? "up" : "down", cell(port.at("mtu")),
                 cell(port.at("mac")), cell(port.at("overruns")),
                 cell(port.value("receive_errors", Json())),
                 cell(port.value("transmit_errors", Json()))});
    }
    table.flush();
    std::ranges::for_each(reply->at("ports"), print_port_details);
  }
}

void show_pools(const Options& options) {
  Json request{{"command", "pools"}};
  add_if_given(request, "line", options.line);
  const auto reply = ask(options, request);
  if (!reply) {
    return;
  }
  if (reply->at("pools").empty()) {
    fmt::print("bandwidth is not limited here; capacities go under 'admission'\n");
    return;
  }
  Table pools({"POOL", "LINE", "DIRECTION", "CAPACITY", "BOOKED", "REFUSALS"});
  for (const Json& pool : reply->at("pools")) {
    pools.add({cell(pool.at("pool")), cell(pool.at("line")), cell(pool.at("direction")),
               rate(pool.at("capacity")), rate(pool.at("booked")), cell(pool.at("refusals"))});
  }
  pools.flush();
  if (reply->at("resources").empty()) {
    return;
  }
  fmt::print("\n");
  Table resources({"RESOURCE", "ROLE", "PEER", "LINE", "GRANTED UP", "GRANTED DOWN"});
  for (const Json& each : reply->at("resources")) {
    resources.add({cell(each.at("id")), cell(each.at("role")), cell(each.at("peer")),
                   cell(each.at("line")), rate(each.at("granted").at("uplink")),
                   rate(each.at("granted").at("downlink"))});
  }
  resources.flush();
}

void show_drops(const Options& options) {
  if (const auto drops = ask(options, {{"command", "drops"}})) {
    Table table({"REASON", "UPLINK", "DOWNLINK"});
    for (const auto& reason : drops->at("uplink").items()) {
      table.add({reason.key(), cell(reason.value()), cell(drops->at("downlink").at(reason.key()))});
    }
    table.flush();
  }
}

void show_firewall(const Options& options) {
  if (const auto firewall = ask(options, {{"command", "firewall"}})) {
    fmt::print("{} connection(s)\n\n", cell(firewall->at("connections")));
    Table table({"STATIC RULE", "DROPPED"});
    for (const Json& rule : firewall->at("rules")) {
      table.add({cell(rule.at("rule")), cell(rule.at("dropped"))});
    }
    table.flush();
  }
}

void reload(const Options& options) {
  const auto outcome = ask(options, {{"command", "reload"}});
  if (!outcome) {
    return;
  }
  if (outcome->at("applied").empty() && outcome->at("needs_restart").empty()) {
    fmt::print("nothing has changed\n");
  }
  for (const Json& key : outcome->at("applied")) {
    fmt::print("{}: applied\n", cell(key));
  }
  for (const Json& key : outcome->at("needs_restart")) {
    fmt::print("{}: changed, but takes a restart\n", cell(key));
  }
}

void explain(const Options& options) {
  Json request{{"command", "explain"},
               {"direction", options.direction},
               {"protocol", options.protocol},
               {"source", options.source},
               {"destination", options.destination},
               {"vlans", options.vlans}};
  add_if_given(request, "port", options.port);
  add_if_given(request, "size", options.size);
  add_if_given(request, "tos", options.tos);
  const auto reply = ask(options, request);
  if (!reply) {
    return;
  }
  fmt::print("{:<12}{}\n", "verdict", verdict_of(*reply));
  std::ranges::for_each(reply->at("passes"), print_pass);
  if (const Json& leaves = reply->at("leaves"); !leaves.is_null()) {
    fmt::print("{:<12}{} > {}, DSCP {}, by {}{}\n", "leaves as", cell(leaves.at("source")),
               cell(leaves.at("destination")), cell(leaves.at("dscp")), cell(leaves.at("port")),
               leaves.at("vlans").empty() ? "" : ", VLAN " + cell(leaves["vlans"]));
  }
}

}  // namespace rwgate::ctl
