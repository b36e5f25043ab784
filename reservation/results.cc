#include "reservation/results.h"

#include <algorithm>

namespace rwgate::reservation {
namespace {

bool commits(diameter::Avps avps) {
  const auto status = avps.number(avp::kFlowStatus);
  return status && *status < static_cast<std::uint32_t>(policy::FlowStatus::kDisabled);
}

}  // namespace

diameter::Result result_on(const Interface& interface, diameter::Result result) {
  const bool is_transient = result.code >= result::kInsufficientResources.code &&
                            result.code <= result::kPriorityNotGranted.code;
  if (is_transient && interface.sole_refusal) {
    return *interface.sole_refusal;
  }
  if (is_transient || result == result::kModificationFailure) {
    result.vendor = interface.result_vendor;
  }
  return result;
}

diameter::Fault fault_of(policy::Refusal refusal, const policy::Session& session,
                         const Interface& interface) {
  diameter::Fault fault{result::kUnableToComply, std::move(refusal.message)};
  const bool modifies_a_flow = std::ranges::any_of(refusal.culprits, [&](const auto& culprit) {
    return session.find(culprit.first) != nullptr;
  });
  switch (refusal.cause) {
    case policy::Cause::kBadFilter:
      fault.result = result::kInvalidAvpValue;
      fault.failed_avp = diameter::encode_avp(avp::kFlowDescription, refusal.filter);
      break;
    case policy::Cause::kBadBinding:
      fault.result = result::kInvalidAvpValue;
      fault.failed_avp = diameter::blank_avp(avp::kBindingInformation);
      break;
    case policy::Cause::kUnknownLine:
      fault.result = result::kAccessProfileFailure;
      break;
    case policy::Cause::kNoPorts:
      fault.result = result::kBindingFailure;
      break;
    case policy::Cause::kNoBandwidth:
    case policy::Cause::kNoTableSpace:
    case policy::Cause::kCannotStore:
      fault.result = modifies_a_flow && interface.has_modification_failure
                         ? result::kModificationFailure
                         : result::kInsufficientResources;
      break;
    default:  // The others are for predefined rules and "assigned", which no AAR has.
      break;
  }
  return fault;
}

diameter::Result result_for_full_store(const diameter::Message& request, bool has_session) {
  bool has_media = false;
  for (const diameter::Avp& component : request.avps()) {
    if (component.id != avp::kMediaComponentDescription) {
      continue;
    }
    has_media = true;
    if (commits(component.members())) {
      return result::kCommitFailure;
    }
    for (const diameter::Avp& flow : component.members()) {
      if (flow.id == avp::kMediaSubComponent && commits(flow.members())) {
        return result::kCommitFailure;
      }
    }
  }
  return has_session && !has_media ? result::kRefreshFailure : result::kInsufficientResources;
}

}  // namespace rwgate::reservation
