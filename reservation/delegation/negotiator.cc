#include "reservation/delegation/negotiator.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::reservation {
namespace {

using enum Resource::Role;
using session::kNever;

constexpr auto kAuditPause = std::chrono::seconds(1);  // After a failure.
constexpr std::size_t kMostAuditsAtOnce = 64;

Bandwidths negotiation_of(const Resource& resource, const Amounts& required,
                          policy::Priority priority) {
  Bandwidths request{.required = required,
                     .priority = priority > 0 ? std::optional(priority) : std::nullopt};
  for (const net::Direction direction : net::kDirections) {
    if (const auto& amount = required[direction]; amount && resource.step > 0) {
      request.preferred[direction] = resource.role == kDelegated
                                         ? *amount + std::min(resource.step, UINT32_MAX - *amount)
                                         : *amount - std::min(resource.step, *amount);
    }
  }
  return request;
}

}  // namespace

Negotiator::Negotiator(Grants& grants, session::Agent& agent) : grants_(grants), agent_(agent) {
  for (const Resource& resource : grants.resources()) {
    links_.try_emplace(&resource);
  }
  if (!links_.empty()) {
    agent.sessions().set_capacity_source(*this);
  }
}

// A request may first wait for another's negotiation, but gets only one of its own.
bool Negotiator::negotiates_for(const diameter::Message& request, const policy::Shortage& shortage,
                                net::Instant now) {
  const auto requirements = grants_.requirements_for(shortage.needed);
  if (requirements.empty()) {
    return false;
  }
  const auto entry =
      waiters_.try_emplace(diameter::DuplicateCache::key_of(request), Waiter{now + kPatience})
          .first;
  Waiter& waiter = entry->second;
  const std::vector<diameter::PeerStatus> peers = agent_.peers().status();
  const auto is_hopeless = [&](const auto& requirement) {
    const Resource* const resource = requirement.first;
    const auto asked = waiter.asked.find(resource);
    return !peers[resource->peer].carries(kDelegationApplication.id) ||
           (asked != waiter.asked.end() && asked->second != links_[resource].open);
  };
  if (now >= waiter.deadline || std::ranges::any_of(requirements, is_hopeless)) {
    waiters_.erase(entry);
    return false;
  }
  for (const auto& [resource, required] : requirements) {
    if (!has_request_open(*resource)) {
      ask(*resource, negotiation_of(*resource, required, shortage.priority));
      waiter.asked[resource] = links_[resource].open;
    }
  }
  return true;
}

void Negotiator::doubt_all() {
  for (auto& [resource, link] : links_) {
    link.next_audit = {};
  }
}

void Negotiator::on_tick(net::Instant now) {
  if (links_.empty()) {
    return;
  }
  // Those that have come to fit.
  std::erase_if(waiters_, [&](const auto& each) { return each.second.deadline + kPatience < now; });
  const std::vector<diameter::PeerStatus> peers = agent_.peers().status();
  std::size_t audits = 0;
  for (auto& [resource, link] : links_) {
    const diameter::PeerStatus& peer = peers[resource->peer];
    if (std::exchange(link.connections, peer.connections) != peer.connections) {
      link.next_audit = {};
    }
    if (link.next_audit <= now && link.open == 0 && peer.carries(kDelegationApplication.id) &&
        audits++ < kMostAuditsAtOnce) {
      link.next_audit = kNever;
      audit(*resource);
    }
  }
}

void Negotiator::audit(const Resource& resource) {
  if (resource.role == kDelegating && !grants_.stored(resource.peer, resource.id)) {
    const auto [granted, total] = grants_.in_force(resource);
    ask(resource, {granted, total});
  } else {
    ask(resource, {});
  }
}

void Negotiator::send(diameter::Command command, std::size_t peer, const diameter::AvpWriter& body,
                      session::DirectRequests::OnAnswer on_answer) {
  diameter::AvpWriter writer;
  write_request_head(writer, command, agent_.sessions().new_id(), agent_.settings().self,
                     agent_.peers().status()[peer].party);
  writer.add_encoded(body.octets());
  agent_.direct_requests().send({.command = command, .application = kDelegationApplication.id},
                                writer, peer, kPatience, std::move(on_answer));
}

void Negotiator::ask(const Resource& resource, const Bandwidths& request) {
  diameter::AvpWriter body;
  body.add(avp::kNetworkResourceId, resource.id);
  request.write(body);
  links_[&resource].open = ++last_serial_;
  send(resource.role == kDelegated ? diameter::kUserData : diameter::kPushNotification,
       resource.peer, body, [this, &resource, request](const auto& answer, net::Instant now) {
         Link& link = links_[&resource];
         link.open = 0;
         link.was_unanswered = !answer;
         if (!answer || !take_answer(resource, request, *answer)) {
           link.next_audit = std::min(link.next_audit, now + kAuditPause);
         }
       });
}

bool Negotiator::take_answer(const Resource& resource, const Bandwidths& request,
                             const diameter::Message& answer) {
  const diameter::Result outcome = answer.result();
  if (!outcome.is_success()) {
    log::warning("got {} with {} for resource {}", answer.name(), outcome.code,
                 net::quote(resource.id));
  }
  if (has_any(request.required)) {
    return outcome == result::kResourceInsufficient ||
           (outcome.is_success() &&
            take_negotiation(resource, request, Bandwidths::read(answer.avps()).granted));
  }
  if (!has_any(request.granted)) {
    return take_audit(resource, answer);
  }
  if (outcome.is_success()) {
    grants_.store(resource.peer, resource.id, {request.granted, request.total});
  }
  // A peer that will not have the resource stays so until it is configured anew, and reconnects.
  return outcome.is_success() || outcome == result::kResourceUnavailable;
}

// The delegating node is right.
bool Negotiator::take_audit(const Resource& resource, const diameter::Message& answer) {
  const bool is_known = answer.result().is_success();
  if (!is_known && answer.result() != result::kResourceUnavailable) {
    return false;
  }
  const Bandwidths theirs = is_known ? Bandwidths::read(answer.avps()) : Bandwidths{};
  Grant ours = grants_.in_force(resource);
  if (resource.role == kDelegating) {
    if (theirs.granted != ours.granted || (has_any(theirs.total) && theirs.total != ours.total)) {
      ask(resource, {ours.granted, ours.total});
    }
  } else if (is_known) {
    grants_.store(resource.peer, resource.id,
                  {theirs.granted, has_any(theirs.total) ? theirs.total : ours.total});
  } else {
    grants_.erase(resource);
  }
  return true;
}

bool Negotiator::take_negotiation(const Resource& resource, const Bandwidths& request,
                                  const Amounts& granted) {
  Grant grant = grants_.in_force(resource);
  for (const net::Direction direction : net::kDirections) {
    if (!request.required[direction]) {
      continue;
    }
    // The delegated node cannot help itself to more.
    if (!granted[direction] ||
        (resource.role == kDelegating && granted[direction] > grant.granted[direction])) {
      return false;
    }
    grant.granted[direction] = granted[direction];
  }
  return grants_.store(resource.peer, resource.id, grant);
}

}  // namespace rwgate::reservation
