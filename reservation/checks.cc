#include "reservation/checks.h"

#include <fmt/core.h>

#include <algorithm>

namespace rwgate::reservation {
namespace {

using diameter::Fault;

std::optional<diameter::AvpId> lack_of(diameter::Avps avps, const Aar& aar, Interface::Need need) {
  using enum Interface::Need;
  if (need == kSubscriber && !aar.subscriber.is_known() && !avps.find(avp::kUserName)) {
    return avp::kGloballyUniqueAddress;
  }
  if (need == kComponent && aar.components.empty()) {
    return avp::kMediaComponentDescription;
  }
  return need == kLine && !aar.line ? std::optional(avp::kLogicalAccessId) : std::nullopt;
}

template <typename Old, typename New>
bool differ(const std::optional<Old>& old, const std::optional<New>& given) {
  return old && given && *old != *given;
}

std::optional<diameter::AvpId> change_of_identity(diameter::Avps avps, const Aar& aar,
                                                  const session::Dialog& dialog) {
  if (aar.subscriptions && !dialog.triggers.empty() &&
      aar.subscriptions->bits() != dialog.triggers.bits()) {
    return avp::kSpecificAction;
  }
  if (differ(State::of(dialog).af_charging_id, aar.af_charging_id)) {
    return avp::kAfChargingIdentifier;
  }
  if (differ(dialog.user_name(), avps.text(avp::kUserName))) {
    return avp::kUserName;
  }
  if (!dialog.subscriber.is_known() || !aar.subscriber.is_known() ||
      dialog.subscriber == aar.subscriber) {
    return std::nullopt;
  }
  if (avps.find(avp::kGloballyUniqueAddress)) {
    return avp::kGloballyUniqueAddress;
  }
  return aar.subscriber.ipv4 ? avp::kFramedIpAddress : avp::kFramedIpv6Prefix;
}

}  // namespace

OrFault<void> check_first_aar(diameter::Avps avps, const Aar& aar, const Interface& interface) {
  if (const auto lacking = lack_of(avps, aar, interface.first_aar_needs)) {
    return tl::unexpected(Fault::missing(*lacking));
  }
  bool removes = false;
  aar.for_each_level(
      [&](const FlowValues& values) { removes |= values.status == policy::FlowStatus::kRemoved; });
  if (removes) {
    diameter::AvpWriter failed;
    failed.add(avp::kFlowStatus, policy::FlowStatus::kRemoved);
    return tl::unexpected(Fault{result::kInvalidAvpValue,
                                "Flow-Status: a new session has nothing to be REMOVED",
                                failed.octets()});
  }
  return {};
}

OrFault<void> check_later_aar(diameter::Avps avps, const Aar& aar, const Interface& interface,
                              const session::Dialog& dialog, const policy::Session& session) {
  auto changed = interface.identity_is_fixed ? change_of_identity(avps, aar, dialog) : std::nullopt;
  if (interface.priority_is_fixed && aar.priority &&
      aar.priority != session.scope.qos.priority.value_or(0)) {
    changed = avp::kReservationPriority;
  }
  if (changed) {
    return tl::unexpected(Fault::bad_value(*avps.find(*changed), "it may not change"));
  }
  return {};
}

OrFault<void> check_priorities(const Aar& aar, policy::Priority highest) {
  policy::Priority asked = aar.priority.value_or(0);
  aar.for_each_level(
      [&](const FlowValues& values) { asked = std::max(asked, values.priority.value_or(0)); });
  if (asked > highest) {
    return tl::unexpected(
        Fault{result::kPriorityNotGranted,
              fmt::format("this peer may ask for priority {} at most, not {}", highest, asked)});
  }
  return {};
}

}  // namespace rwgate::reservation
