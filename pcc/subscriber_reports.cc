#include "pcc/subscriber_reports.h"

#include <algorithm>
#include <array>

#include "pcc/codes.h"

namespace rwgate::pcc {
namespace {

using session::Trigger;
namespace avp = diameter::avp;

struct Watched {
  diameter::AvpId id;
  Trigger event;
};

constexpr auto kWatched = std::to_array<Watched>({
    {avp::kGiSgsnAddress, Trigger::kSgsnChange},
    {avp::kGiSgsnIpv6Address, Trigger::kSgsnChange},
    {avp::kGiRatType, Trigger::kRatChange},
    {avp::kTftPacketFilterInformation, Trigger::kTftChange},
    {avp::kGiSgsnMccMnc, Trigger::kPlmnChange},
    {avp::kIpCanType, Trigger::kTransportChange},
    {avp::kGiGprsNegotiatedQosProfile, Trigger::kQosChange},
});

// The PD-PE chose the policy by these, so it must hear of a change.
constexpr std::array kIdentifiers{avp::kUserName,        avp::kSubscriptionId,
                                  avp::kCalledStationId, avp::kAddressRealm,
                                  avp::kLogicalAccessId, avp::kPhysicalAccessId};

// A Bearer-Operation goes with a Bearer-Identifier only.
diameter::Attributes with_operation(diameter::Attributes attributes, BearerOperation operation) {
  if (attributes.avps().find(avp::kBearerIdentifier)) {
    diameter::AvpWriter writer;
    writer.add(avp::kBearerOperation, operation);
    attributes.merge(diameter::Attributes(writer));
  }
  return attributes;
}

// The session's own figure, or else the sum of its rules'. A missing peak is unlimited, and a
// missing guarantee is none.
bool exceeds_authorization(const policy::Qos& wanted, const policy::Session& session) {
  return std::ranges::any_of(net::kDirections, [&](net::Direction direction) {
    std::optional<net::BitRate> peak = net::BitRate{};
    net::BitRate guaranteed;
    for (const auto& [key, rule] : session.rules) {
      const policy::Bandwidth& own = rule.definition.qos.bandwidth[direction];
      peak = peak && own.peak
                 ? std::optional(net::BitRate{peak->bits_per_second + own.peak->bits_per_second})
                 : std::nullopt;
      guaranteed.bits_per_second += own.guaranteed.value_or(net::BitRate{}).bits_per_second;
    }
    const policy::Bandwidth& cap = session.scope.qos.bandwidth[direction];
    policy::merge(peak, cap.peak);
    const policy::Bandwidth& asked = wanted.bandwidth[direction];
    return (peak && asked.peak > peak) || asked.guaranteed > cap.guaranteed.value_or(guaranteed);
  });
}

}  // namespace

Report report_of_arrival(const session::Dialog& dialog) {
  const session::PullState& pull = *dialog.pull;
  return {.subscriber = dialog.subscriber,
          .attributes = with_operation(pull.attributes, BearerOperation::kEstablishment),
          .traffic = {{bind_assigned(pull.requested_flows, dialog.subscriber), std::nullopt,
                       pull.requested_qos}}};
}

std::optional<Report> report_of_change(const session::Dialog& dialog,
                                       const policy::Session& session, const Attachment& change) {
  const session::PullState nothing_known;
  const session::PullState& known = dialog.pull ? *dialog.pull : nothing_known;
  Report news{.attributes = known.attributes};
  const auto note = [&](Trigger event) {
    if (dialog.triggers.has(event)) {
      news.events.add(event);
    }
  };
  for (const Watched& watched : kWatched) {
    if (known.attributes.changed_by(change.attributes, watched.id)) {
      note(watched.event);
    }
  }
  policy::Qos wanted = known.requested_qos;
  merge(wanted, change.qos);
  if (wanted != known.requested_qos) {
    note(Trigger::kQosChange);
    if (exceeds_authorization(change.qos, session)) {
      note(Trigger::kQosExceedingAuthorization);
    }
  }
  const bool has_new_identity = std::ranges::any_of(kIdentifiers, [&](diameter::AvpId id) {
    return known.attributes.changed_by(change.attributes, id);
  });
  if (news.events.empty() && !has_new_identity && change.flows.empty() &&
      !change.bearer_operation) {
    return std::nullopt;
  }

  news.attributes.merge(change.attributes);
  news.attributes = with_operation(
      news.attributes, change.bearer_operation.value_or(BearerOperation::kModification));
  const bool ends_flows = change.bearer_operation == BearerOperation::kTermination;
  news.traffic = {{bind_assigned(change.flows, dialog.subscriber),
                   ends_flows ? std::optional(policy::FlowStatus::kRemoved) : std::nullopt,
                   wanted}};
  return news;
}

Report report_of_departure(const session::Dialog& dialog) {
  return {.attributes = dialog.pull
                            ? with_operation(dialog.pull->attributes, BearerOperation::kTermination)
                            : diameter::Attributes{}};
}

}  // namespace rwgate::pcc
