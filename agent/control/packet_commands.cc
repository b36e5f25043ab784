// The control socket's commands that look at packets: explain and capture.

#include <fmt/format.h>

#include <utility>

#include "agent/control/json.h"
#include "config/quantities.h"
#include "net/text.h"

namespace rwgate::agent {
namespace {

using config::Field;
using dataplane::Disposition;
using net::Direction;

constexpr auto kDirectionNames = std::to_array<std::string_view>({"in", "out"});
constexpr auto kProtocolNames = std::to_array<std::string_view>({"udp", "tcp"});
constexpr unsigned kFramesInAReply = 256;

using Ports = std::vector<dataplane::PortStatus>;

const dataplane::PortStatus& port_at(const Ports& ports, Direction ingress,
                                     dataplane::PortIndex index) {
  return ingress == Direction::kUplink ? ports.at(index) : ports.back();
}

dataplane::Question question_in(const Json& request, const Ports& ports) {
  const config::Mapping keys = Field::from_text(request.dump(), "")
                                   .mapping({"command", "direction", "protocol", "source",
                                             "destination", "port", "vlans", "size", "tos"});
  const auto end = [&](std::string_view key) {
    return keys.required(key).parsed(
        "an address and port, as in 192.0.2.10:4000 or [2001:db8::1]:4000",
        net::TransportAddress::parse);
  };
  dataplane::Question question{
      static_cast<Direction>(keys.required("direction").choice(kDirectionNames)),
      keys.required("protocol").choice(kProtocolNames) == 1, end("source"), end("destination")};
  if (question.source.address.family != question.destination.address.family) {
    keys.required("destination").fail_expecting("the source's IP version");
  }
  std::vector<std::string_view> names;
  for (const dataplane::PortStatus& port : ports) {
    if (port.ingress == question.direction) {
      names.push_back(port.settings.name);
    }
  }
  keys.read("port", question.place.port, config::choice<dataplane::PortIndex>(names));
  const std::vector<Field> vlans = keys.items("vlans");
  if (vlans.size() > question.place.vlans.size()) {
    vlans.back().fail("expected at most two VLAN ids");
  }
  std::ranges::transform(vlans, question.place.vlans.begin(),
                         config::integer<std::uint16_t>(1, 4094));
  const auto mtu = static_cast<std::uint16_t>(std::min<std::uint32_t>(
      port_at(ports, question.direction, question.place.port).mtu, dataplane::kMaxMtu));
  keys.read("size", question.size, config::integer<std::uint16_t>(28, mtu));
  keys.read("tos", question.tos, config::integer<std::uint8_t>(0, 255));
  return question;
}

Json describe(policy::RuleId id, Direction direction, const Gateway& gateway) {
  const policy::Holder holder = *gateway.sessions.holder_of(id);
  Json json{
      {"session", *holder.session},
      {"name", holder.key->name},
      {"precedence", or_null(holder.rule->definition.precedence)},
      {"firewall_mode", holder.rule->definition.firewall.value_or(policy::FirewallMode::kStatic)}};
  add_escaped_id(json, *holder.session);
  json.update(describe_treatment(*holder.rule, *holder.scope, direction, gateway));
  return json;
}

Json reason_of(const Disposition& disposition) {
  return disposition.kind == Disposition::Kind::kDropped ? Json(name_of(disposition.reason))
                                                         : Json();
}

Json describe(const dataplane::Explanation::Pass& pass, const Gateway& gateway) {
  constexpr std::size_t kMostShadowed = 100;
  const Disposition& disposition = pass.disposition;
  Json json{
      {"direction", name_of(pass.direction)},
      {"verdict", name_of(disposition.kind)},
      {"reason", reason_of(disposition)},
      {"rule", disposition.rule ? describe(*disposition.rule, pass.direction, gateway) : Json()},
      {"static_rule", nullptr},
      {"shadowed", Json::array()},
      {"shadowed_count", pass.shadowed.size()}};
  if (disposition.static_rule) {
    json["static_rule"] = to_string(
        gateway.dataplane.firewall_status().drops_by_rule.at(*disposition.static_rule).first);
  }
  for (const policy::RuleId rule :
       std::span(pass.shadowed).first(std::min(pass.shadowed.size(), kMostShadowed))) {
    json["shadowed"].push_back(describe(rule, pass.direction, gateway));
  }
  return json;
}

std::string comment_on(const Disposition& disposition, const Gateway& gateway) {
  std::string text(name_of(disposition.kind));
  if (disposition.kind == Disposition::Kind::kDropped) {
    text += fmt::format(" as {}", name_of(disposition.reason));
  }
  // The rule may have ended since, and its id be another session's.
  const auto holder =
      disposition.rule ? gateway.sessions.holder_of(*disposition.rule) : std::nullopt;
  if (holder && holder->rule->serial == disposition.serial) {
    text += fmt::format("; rule {} of session {}", net::quote(holder->key->name),
                        net::quote(*holder->session));
  } else if (disposition.rule) {
    text += "; a rule that has ended";
  }
  return text;
}

}  // namespace

Json explain_packet(const Json& request, const Gateway& gateway) {
  const Ports ports = gateway.dataplane.ports();
  const dataplane::Question question = question_in(request, ports);
  auto [passes, departure] = gateway.dataplane.explain(question, gateway.now);
  if (passes.empty()) {
    throw Refused("no such packet can be made");
  }
  std::string port_name = "every access port";
  if (departure && departure->place.port != dataplane::kEveryPort) {
    const dataplane::PortStatus& port =
        port_at(ports, net::opposite(passes.back().direction), departure->place.port);
    port_name = port.settings.name;
    // A dry run ends before the port.
    if (!port.link_is_up) {
      departure.reset();
      passes.back().disposition.kind = Disposition::Kind::kDropped;
      passes.back().disposition.reason = dataplane::Drop::kTransmitFailed;
    }
  }
  Json reply{{"verdict", name_of(passes.back().disposition.kind)},
             {"reason", reason_of(passes.back().disposition)},
             {"passes", Json::array()},
             {"leaves", nullptr}};
  for (const dataplane::Explanation::Pass& pass : passes) {
    reply["passes"].push_back(describe(pass, gateway));
  }
  if (departure) {
    const dataplane::Place& place = departure->place;
    reply["verdict"] = name_of(Disposition::Kind::kForwarded);
    reply["leaves"] = {
        {"port", port_name},
        {"vlans", std::vector(place.vlans.data(), place.vlans.data() + place.depth())},
        {"source", to_string(departure->source)},
        {"destination", to_string(departure->destination)},
        {"dscp", departure->dscp}};
  }
  return reply;
}

Json start_capture(const Json& request, const Gateway& gateway) {
  if (gateway.capturer.is_on()) {
    throw Refused("another capture is running; one whose client was killed ends within seconds");
  }
  dataplane::CaptureFilter filter;
  std::string session;
  if (request.contains("session")) {
    session = dialog_named(request["session"], gateway).id;
    filter.session = gateway.sessions.find(session)->cap;
  }
  for (const Field& reason :
       Field::from_text(request.value("reasons", Json::array()).dump(), "").items()) {
    if (reason.text() == "any") {
      filter.reasons.set();
    } else {
      filter.reasons.set(reason.choice(dataplane::kDropNames));
    }
  }
  Json reply{{"capture", gateway.capturer.start(filter, session, gateway.now)},
             {"ports", Json::array()}};
  for (const dataplane::PortStatus& port : gateway.dataplane.ports()) {
    reply["ports"].push_back(port.settings.name);
  }
  return reply;
}

Json continue_capture(const Json& request, const Gateway& gateway) {
  const dataplane::Capture* const capture =
      gateway.capturer.keep_alive(whole_number<std::uint64_t>(request.at("capture")), gateway.now);
  if (capture == nullptr) {
    throw Refused("the capture has ended, since nobody read it");
  }
  // Another session may get an ended one's id in the data plane, so nothing more is handed out.
  const auto& [session, cap] = gateway.capturer.subject();
  const policy::Session* const present = gateway.sessions.find(session);
  const bool has_ended = cap && (present == nullptr || present->cap != cap);
  const auto to_wall =
      std::chrono::system_clock::now().time_since_epoch() - gateway.now.time_since_epoch();
  const std::size_t core = gateway.dataplane.ports().size() - 1;
  const unsigned most = std::min(
      whole_number<unsigned>(request.value("most", Json(kFramesInAReply))), kFramesInAReply);

  Json reply{{"frames", Json::array()}, {"missed", capture->missed()}, {"has_ended", has_ended}};
  for (const auto& [observation, length, start] : capture->take(has_ended ? 0 : most)) {
    const auto octets = std::span(start).first(std::min<std::size_t>(length, start.size()));
    reply["frames"].push_back(
        {{"port", observation.direction == Direction::kUplink ? observation.port : core},
         {"microseconds", std::chrono::round<net::Time>(observation.time + to_wall).count()},
         {"length", length},
         {"comment", comment_on(observation.disposition, gateway)},
         {"hex", fmt::format("{:02x}", fmt::join(octets, ""))}});
  }
  // A client that only keeps the capture alive is told again when it next reads.
  if (has_ended && most != 0) {
    gateway.capturer.stop();
  }
  return reply;
}

}  // namespace rwgate::agent
