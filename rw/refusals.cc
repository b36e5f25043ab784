#include "rw/refusals.h"

#include <set>

namespace rwgate::rw {
namespace {

// Each with whether it is a group's.
std::set<std::pair<std::string_view, bool>> names_in(diameter::Avps request) {
  std::set<std::pair<std::string_view, bool>> names;
  for (const diameter::Avp& operation : request) {
    if (operation.id != avp::kChargingRuleInstall && operation.id != avp::kChargingRuleRemove) {
      continue;
    }
    for (const diameter::Avp& avp : operation.members()) {
      if (avp.id == avp::kChargingRuleName || avp.id == avp::kChargingRuleBaseName) {
        names.emplace(avp.value, avp.id == avp::kChargingRuleBaseName);
      } else if (avp.id == avp::kChargingRuleDefinition) {
        if (const auto name = avp.members().text(avp::kChargingRuleName)) {
          names.emplace(*name, false);
        }
      }
    }
  }
  return names;
}

}  // namespace

// 7.3.3.64 has no code for a rule that is itself wrong.
diameter::RuleFailure failure_for(policy::Cause cause) {
  if (cause == policy::Cause::kUnknownRule) {
    return diameter::RuleFailure::kUnknownName;
  }
  return policy::is_shortage(cause) ? diameter::RuleFailure::kNoResources
                                    : diameter::RuleFailure::kMalfunction;
}

diameter::Reply refusal_of(const diameter::Message& request, const diameter::Fault& fault,
                           const policy::Session* session, diameter::RuleStatus installed) {
  diameter::AvpWriter writer;
  writer.add(avp::kErrorMessage, fault.message);
  if (!fault.result.is_protocol_error() &&
      request.header().command != diameter::Command::kAbortSession) {
    auto names = names_in(request.avps());
    // A culprit may be a rule that the request touched without naming it, such as a group's member.
    for (const auto& [culprit, failure] : fault.culprits) {
      if (!names.contains({culprit, true})) {
        names.emplace(culprit, false);
      }
    }
    std::vector<session::RuleReport> reports;
    for (const auto& [name, is_group] : names) {
      reports.push_back(
          {std::string(name), is_group, pcc::status_in(session, name, is_group, installed)});
      if (const auto culprit = fault.culprits.find(name); culprit != fault.culprits.end()) {
        reports.back().failure = culprit->second;
      }
    }
    pcc::encode_rule_reports(writer, reports);
  }
  fault.write_failed_avp(writer);
  return {fault.result, writer.octets()};
}

diameter::Fault fault_of(policy::Refusal refusal) {
  diameter::Fault fault{.message = std::move(refusal.message)};
  for (const auto& [name, cause] : refusal.culprits) {
    fault.culprits.emplace(name, failure_for(cause));
  }
  switch (refusal.cause) {
    case policy::Cause::kBadFilter:
      fault.result = result::kInvalidAvpValue;
      fault.failed_avp = diameter::encode_avp(avp::kFlowDescription, refusal.filter);
      break;
    case policy::Cause::kBadBinding:
      fault.result = result::kInvalidAvpValue;
      fault.failed_avp = diameter::blank_avp(avp::kBindingInformation);
      break;
    case policy::Cause::kRestrictedFilter:
      fault.result = result::kFilterRestrictions;
      break;
    case policy::Cause::kMissingFilter:
      fault.result = result::kMissingAvp;
      fault.failed_avp = diameter::blank_avp(avp::kFlowDescription);
      break;
    case policy::Cause::kMissingSubscriber:
      fault.result = result::kMissingAvp;
      fault.failed_avp = diameter::blank_avp(avp::kFramedIpAddress);
      break;
    case policy::Cause::kUnknownRule:
      fault.result = result::kRuleEvent;
      break;
    case policy::Cause::kUnknownLine:
      fault.result = result::kUnableToComply;
      break;
    case policy::Cause::kNoBandwidth:
    case policy::Cause::kNoPorts:
    case policy::Cause::kNoTableSpace:
    case policy::Cause::kCannotStore:
      fault.result = result::kInsufficientResources;
      break;
  }
  return fault;
}

}  // namespace rwgate::rw
