#include "reservation/notices.h"

#include <algorithm>
#include <map>

#include "reservation/media.h"

namespace rwgate::reservation {
namespace {

using diameter::Command;
using session::Trigger;

enum class AbortCause : std::uint8_t { kBearerReleased = 0, kInsufficientBearerResources = 2 };

// Nothing in a RAA is of use to us, and Kamailio sends none.
session::OwedRequest rar(Trigger event, const diameter::AvpWriter& details = {}) {
  diameter::AvpWriter writer;
  writer.add(avp::kSpecificAction, action_of(event));
  return {.is_for_owner_only = true,
          .awaits_answer = false,
          .command = Command::kReAuth,
          .avps = writer.octets() + details.octets()};
}

void encode_flows(diameter::AvpWriter& writer, const std::vector<FlowId>& ids) {
  std::map<std::uint32_t, std::vector<std::optional<std::uint32_t>>> by_component;
  for (const FlowId& id : ids) {
    by_component[id.component].push_back(id.flow);
  }
  for (const auto& entry : by_component) {
    writer.add_group(avp::kFlows, [&] {
      writer.add(avp::kMediaComponentNumber, entry.first);
      for (const auto& number : entry.second) {
        writer.add(avp::kFlowNumber, number);
      }
    });
  }
}

}  // namespace

bool is_told_of_end(const session::Dialog& dialog, const Interface& interface,
                    session::TerminationCause cause) {
  if (dialog.stateless || cause == session::TerminationCause::kAuthorizationExpired) {
    return false;
  }
  return interface.farewell == Interface::Farewell::kAbort ||
         (interface.farewell == Interface::Farewell::kNotice &&
          dialog.triggers.has(Trigger::kReleaseOfFlows));
}

std::vector<session::OwedRequest> notices_of(const session::Report& report,
                                             const session::OwedRequest& occasion,
                                             const session::Dialog& dialog,
                                             const Interface& interface,
                                             std::optional<std::uint32_t> ended_bundle) {
  std::vector<session::OwedRequest> notices;
  for (const Trigger event : {Trigger::kLossOfBearer, Trigger::kRecoveryOfBearer,
                              Trigger::kDetachment, Trigger::kEndOfLifetime}) {
    if (report.events.has(event) && dialog.triggers.has(event)) {
      notices.push_back(rar(event));
    }
  }
  std::vector<FlowId> lost;
  AbortCause cause = AbortCause::kBearerReleased;
  for (const session::RuleReport& rule : report.rules) {
    if (rule.status == diameter::RuleStatus::kInactive) {
      lost.push_back(FlowId::named(rule.name));
      cause = rule.failure ? AbortCause::kInsufficientBearerResources : cause;
    }
  }
  diameter::AvpWriter details;
  details.add(avp::kAbortCause, cause);
  if (!occasion.cause) {
    if (!lost.empty() && dialog.triggers.has(Trigger::kReleaseOfFlows)) {
      encode_flows(details, lost);
      notices.push_back(rar(Trigger::kReleaseOfFlows, details));
    }
  } else if (!is_told_of_end(dialog, interface, *occasion.cause)) {
    return notices;
  } else if (interface.farewell == Interface::Farewell::kNotice) {
    notices.push_back(rar(Trigger::kReleaseOfFlows, details));
  } else {
    details.add(avp::kSessionBundleId, ended_bundle);
    notices.push_back({.type = diameter::RequestType::kTermination,
                       .cause = occasion.cause,
                       .is_for_owner_only = true,
                       .command = Command::kAbortSession,
                       .avps = details.octets()});
  }
  return notices;
}

diameter::Message compose_notice(const session::Dialog& dialog, const session::OwedRequest& request,
                                 const session::Delivery& delivery, const diameter::Origin& self) {
  using diameter::Header;
  diameter::AvpWriter writer;
  writer.add(avp::kSessionId, dialog.id);
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  writer.add(avp::kDestinationRealm, delivery.destination.realm);
  writer.add(avp::kDestinationHost, delivery.destination.host);
  writer.add(avp::kAuthApplicationId, dialog.application);
  writer.add_encoded(request.avps);
  writer.add(avp::kOriginStateId, self.state_id);
  const auto flags =
      static_cast<std::uint8_t>(Header::kRequest | Header::kProxiable |
                                (delivery.is_retransmission ? Header::kRetransmitted : 0));
  return {{.command = request.command,
           .flags = flags,
           .application = dialog.application,
           .end_to_end = request.end_to_end},
          writer};
}

}  // namespace rwgate::reservation
