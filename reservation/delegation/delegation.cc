#include "reservation/delegation/delegation.h"

#include <algorithm>
#include <set>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::reservation {
namespace {

using diameter::Command;
using diameter::Fault;
using enum Resource::Role;

constexpr std::array kServed{diameter::kPushNotification, diameter::kUserData, Command::kReAuth,
                             diameter::kCreditControl};

tl::unexpected<Fault> unavailable(std::string_view name, std::string_view problem) {
  return tl::unexpected(Fault{result::kResourceUnavailable,
                              fmt::format("resource {} {}", net::quote(name), problem)});
}

}  // namespace

Delegation::Delegation(std::span<const Resource> resources, session::Agent& agent,
                       Reservations& reservations)
    : agent_(agent),
      reservations_(reservations),
      grants_(resources, agent),
      negotiator_(grants_, agent) {
  agent.add(*this);
}

// Amounts are totals, so a repeat does no harm. But its first answer may be stale by now, and so it
// gets a new one.
std::optional<diameter::Message> Delegation::on_request(const diameter::Message& request,
                                                        std::size_t peer, net::Instant now) {
  if (auto fault = check_request(request, agent_.settings().self, kServed)) {
    return answer(request, tl::unexpected(std::move(*fault)));
  }
  const Command command = request.header().command;
  if (command == Command::kReAuth || command == diameter::kCreditControl) {
    return answer(request, take_events(request.avps(), peer, now));
  }
  // If a UDR and our PNR crossed, each node would end with the amount that the other has dropped.
  const Resource* const resource =
      grants_.find(peer, *request.avps().text(avp::kNetworkResourceId));
  if (resource != nullptr && resource->role == kDelegating && command == diameter::kUserData &&
      negotiator_.has_request_open(*resource)) {
    crossed_[diameter::DuplicateCache::key_of(request)] = now;
    return std::nullopt;
  }
  return answer(request, serve(request, peer, now));
}

OrFault<Bandwidths> Delegation::serve(const diameter::Message& request, std::size_t peer,
                                      net::Instant now) {
  Bandwidths asked = Bandwidths::read(request.avps());
  if (auto fault = asked.find_fault(request.header().command)) {
    return tl::unexpected(std::move(*fault));
  }
  const std::string_view name = *request.avps().text(avp::kNetworkResourceId);
  const Resource* const resource = grants_.find(peer, name);
  const bool we_delegate = resource != nullptr && resource->role == kDelegating;
  if (we_delegate != (request.header().command == diameter::kUserData)) {
    return unavailable(name, we_delegate ? "is ours to delegate" : "is not delegated to this peer");
  }
  const auto grant = we_delegate ? grants_.in_force(*resource) : grants_.stored(peer, name);
  if (!grant && !has_any(asked.granted)) {
    return unavailable(name, "has not been granted");
  }
  if (!has_any(asked.granted) && !has_any(asked.required)) {
    return Bandwidths{grant->granted, we_delegate ? Amounts{} : grant->total};
  }
  if (agent_.sessions().trouble()) {
    return tl::unexpected(
        Fault{result::kSystemUnavailable, agent_.sessions().refusal_for_trouble().message});
  }
  if (we_delegate) {
    keep_crossed_from_lowering(request, *resource, asked);
  }
  if (has_any(asked.required)) {
    return negotiate(peer, name, asked, now);
  }
  if (!grants_.store(peer, name, {asked.granted, asked.total})) {
    return tl::unexpected(Fault{result::kUnableToComply,
                                "this peer has pushed too many resources that are not configured"});
  }
  return Bandwidths{};
}

// It was written before our push arrived, and its sender may be using the pushed amount by now.
void Delegation::keep_crossed_from_lowering(const diameter::Message& udr, const Resource& resource,
                                            Bandwidths& asked) {
  if (!crossed_.contains(diameter::DuplicateCache::key_of(udr)) &&
      !negotiator_.was_left_unanswered(resource)) {
    return;
  }
  const Amounts present = grants_.in_force(resource).granted;
  for (Amounts* const amounts : {&asked.required, &asked.preferred}) {
    for (const net::Direction direction : net::kDirections) {
      if (auto& amount = (*amounts)[direction]) {
        amount = std::max(amount, present[direction]);
      }
    }
  }
}

OrFault<Bandwidths> Delegation::negotiate(std::size_t peer, std::string_view name,
                                          const Bandwidths& asked, net::Instant now) {
  const Resource* const resource = grants_.find(peer, name);
  if (resource == nullptr) {  // It limits nothing, so any amount will do.
    Grant grant = *grants_.stored(peer, name);
    Amounts chosen = asked.required;
    for (const net::Direction direction : net::kDirections) {
      policy::merge(chosen[direction], asked.preferred[direction]);
      policy::merge(grant.granted[direction], chosen[direction]);
    }
    grants_.store(peer, name, grant);
    return Bandwidths{chosen};
  }
  for (const net::Direction direction : net::kDirections) {
    if (asked.required[direction] && !resource->directions[direction]) {
      return unavailable(name, fmt::format("has no delegated {}", name_of(direction)));
    }
  }
  if (const auto chosen = grants_.negotiate(*resource, asked, now)) {
    return Bandwidths{*chosen};
  }
  return tl::unexpected(Fault{result::kResourceInsufficient,
                              fmt::format("too much of resource {} is in use", net::quote(name))});
}

// Empty if its events may concern any line.
std::set<std::string> Delegation::lines_shared_with(std::size_t peer) const {
  std::set<std::string> lines;
  for (const Resource& resource : grants_.resources()) {
    if (resource.peer == peer && !resource.line) {
      return {};
    }
    if (resource.peer == peer) {
      lines.insert(*resource.line);
    }
  }
  return lines;
}

OrFault<Bandwidths> Delegation::take_events(diameter::Avps avps, std::size_t peer,
                                            net::Instant now) {
  return decode_events(avps).map([&](const std::vector<session::FlowEvent>& events) {
    for (const auto& [kind, subscriber, line, filters] : events) {
      log::info("{} reports event {} on line {}", net::quote(*avps.text(avp::kOriginHost)),
                action_of(kind), net::quote(line.value_or("")));
      if (kind == session::Trigger::kDetachment) {
        reservations_.detach({subscriber, line, lines_shared_with(peer)}, now);
      } else if (kind == session::Trigger::kReleaseOfFlows) {
        reservations_.end_flows(filters, {subscriber, line, lines_shared_with(peer)}, now);
      }
    }
    return Bandwidths{};
  });
}

diameter::Message Delegation::answer(const diameter::Message& request,
                                     const OrFault<Bandwidths>& outcome) const {
  const diameter::Result code = outcome ? result::kSuccess : outcome.error().result;
  diameter::AvpWriter writer;
  if (!code.is_protocol_error()) {
    write_answer_head(writer, request.header().command);
  }
  if (outcome) {
    outcome->write(writer);
  } else {
    log::warning("refused {} with {}: {}", request.name(), code.code, outcome.error().message);
    writer.add(avp::kErrorMessage, outcome.error().message);
    outcome.error().write_failed_avp(writer);
  }
  return make_answer(request, agent_.settings().self, {code, writer.octets()});
}

diameter::Message Delegation::refuse(const diameter::Message& request, diameter::Result result,
                                     std::string reason) const {
  return answer(request, tl::unexpected(Fault{result, std::move(reason)}));
}

void Delegation::on_event(const session::FlowEvent& event, net::Instant /*now*/) {
  std::set<std::size_t> told;
  for (const Resource& resource : grants_.resources()) {
    // A subscriber that has gone is on no line any more.
    const bool concerns_it = !resource.line || resource.line == event.line ||
                             event.kind == session::Trigger::kDetachment;
    if (resource.sends_events && concerns_it && told.insert(resource.peer).second &&
        agent_.peers().status()[resource.peer].carries(id())) {
      diameter::AvpWriter body;
      encode_event(body, event);
      negotiator_.send(resource.role == kDelegating ? diameter::kCreditControl : Command::kReAuth,
                       resource.peer, body, [](const auto& /*answer*/, net::Instant /*now*/) {});
    }
  }
}

void Delegation::on_tick(net::Instant now) {
  std::erase_if(crossed_,
                [&](const auto& each) { return each.second + 2 * Negotiator::kPatience < now; });
  negotiator_.on_tick(now);
}

void Delegation::on_values_restored() {
  grants_.apply_all();
  negotiator_.doubt_all();
}

}  // namespace rwgate::reservation
