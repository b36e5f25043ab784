#include "tools/pdpe/delegation_peer.h"

#include <fmt/core.h>

#include <utility>

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;
namespace result = diameter::result;
using reservation::Bandwidths;
using reservation::has_any;

}  // namespace

diameter::AvpWriter DelegationPeer::compose(const Send& request, const Parties& parties) {
  open_ = request;
  const std::string id = fmt::format("{};{}", parties.self.state_id, ++requests_);
  diameter::AvpWriter writer;
  reservation::write_request_head(writer, request.command, parties.session_id(id), parties.self,
                                  parties.gateway);
  writer.add(avp::kNetworkResourceId, request.name);
  std::get<Bandwidths>(request.body).write(writer);
  return writer;
}

void DelegationPeer::on_answer(const diameter::Message& answer) {
  const std::optional<Send> request = std::exchange(open_, std::nullopt);
  if (!request || !answer.result().is_success()) {
    return;
  }
  const auto& asked = std::get<Bandwidths>(request->body);
  if (has_any(asked.granted)) {
    grants_[request->name] = {asked.granted, asked.total};
  } else if (has_any(asked.required) || request->command == diameter::kUserData) {
    // The answer to a query counts only if it is the delegating node's.
    const Bandwidths given = Bandwidths::read(answer.avps());
    for (const net::Direction direction : net::kDirections) {
      policy::merge(grants_[request->name].granted[direction], given.granted[direction]);
    }
  }
}

diameter::Reply DelegationPeer::reply_to(const diameter::Message& request) {
  const diameter::Command command = request.header().command;
  const bool is_event = command != diameter::kPushNotification && command != diameter::kUserData;
  Bandwidths amounts;
  const diameter::Result outcome = is_event ? result::kSuccess : serve(request, amounts);
  diameter::AvpWriter writer;
  reservation::write_answer_head(writer, command);
  amounts.write(writer);
  return {outcome, writer.octets()};
}

diameter::Result DelegationPeer::serve(const diameter::Message& request, Bandwidths& answer) {
  const std::string resource(request.avps().text(avp::kNetworkResourceId).value_or(""));
  const Bandwidths asked = Bandwidths::read(request.avps());
  const bool we_delegate = request.header().command == diameter::kUserData;
  if (has_any(asked.granted)) {
    grants_[resource] = {asked.granted, asked.total};
    return result::kSuccess;
  }
  // The gateway reads this answer after a push that is on its way, and would undo the push.
  if (we_delegate && open_ && open_->name == resource) {
    if (const auto& pushed = std::get<Bandwidths>(open_->body); has_any(pushed.granted)) {
      grants_[resource] = {pushed.granted, pushed.total};
    }
  }
  const auto known = grants_.find(resource);
  if (known == grants_.end()) {
    return result::kResourceUnavailable;
  }
  if (has_any(asked.required)) {
    return negotiate(known->second, asked, answer);
  }
  answer = {known->second.granted, we_delegate ? reservation::Amounts{} : known->second.total};
  return result::kSuccess;
}

// Preferred, else Required. Both directions change, or neither.
diameter::Result DelegationPeer::negotiate(Grant& grant, const Bandwidths& asked,
                                           Bandwidths& answer) {
  reservation::Amounts chosen = asked.required;
  for (const net::Direction direction : net::kDirections) {
    const std::uint32_t most = grant.total[direction].value_or(UINT32_MAX);
    if (const auto& preferred = asked.preferred[direction]; preferred && *preferred <= most) {
      chosen[direction] = preferred;
    }
    if (chosen[direction].value_or(0) > most) {
      return result::kResourceInsufficient;
    }
  }
  policy::merge(grant.granted.uplink, chosen.uplink);
  policy::merge(grant.granted.downlink, chosen.downlink);
  answer.granted = chosen;
  return result::kSuccess;
}

}  // namespace rwgate::pdpe
