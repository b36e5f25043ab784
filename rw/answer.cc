#include "rw/answer.h"

#include <algorithm>
#include <map>
#include <set>

namespace rwgate::rw {
namespace {

// Each with whether it is a group's.
std::set<std::pair<std::string_view, bool>> names_in(Avps request) {
  std::set<std::pair<std::string_view, bool>> names;
  for (const Avp& operation : request) {
    if (operation.id != avp::kChargingRuleInstall && operation.id != avp::kChargingRuleRemove) {
      continue;
    }
    for (const Avp& avp : operation.members()) {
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

// A request of nearly the largest size must still get its answer, if need be without details.
void add_if_it_fits(AvpWriter& writer, const Avp& avp) {
  constexpr std::size_t kPadding = 3;
  if (Header::kSize + writer.octets().size() + avp.encoded.size() + kPadding <= Message::kMaxSize) {
    writer.add_encoded(avp.encoded);
  }
}

void echo(AvpWriter& writer, Avps request, AvpId id) {
  for (const Avp& avp : request) {
    if (avp.id == id && !check(avp)) {
      add_if_it_fits(writer, avp);
    }
  }
}

void add_result(AvpWriter& writer, Result result) {
  if (result.vendor == 0) {
    writer.add(avp::kResultCode, result.code);
    return;
  }
  writer.add_group(avp::kExperimentalResult, [&] {
    writer.add(avp::kVendorId, result.vendor);
    writer.add(avp::kExperimentalResultCode, result.code);
  });
}

}  // namespace

void encode_rule_reports(AvpWriter& writer, std::span<const RuleReport> reports) {
  std::map<std::pair<std::optional<RuleFailure>, RuleStatus>, std::vector<const RuleReport*>> alike;
  for (const RuleReport& report : reports) {
    alike[{report.failure, report.status}].push_back(&report);
  }
  for (const auto& entry : alike) {
    writer.add_group(avp::kChargingRuleReport, [&] {
      for (const RuleReport* report : entry.second) {
        writer.add(report->is_group ? avp::kChargingRuleBaseName : avp::kChargingRuleName,
                   report->name);
      }
      writer.add(avp::kPccRuleStatus, entry.first.second);
      writer.add(avp::kRuleFailureCode, entry.first.first);
    });
  }
}

RuleStatus status_in(const policy::Session* session, std::string_view name, bool is_group,
                     RuleStatus installed) {
  const bool holds_it =
      session != nullptr &&
      (is_group ? std::ranges::count(session->groups, name) != 0 : session->find(name) != nullptr);
  return holds_it ? installed : RuleStatus::kInactive;
}

void ChargingCorrelation::write(AvpWriter& writer) const {
  writer.add(avp::kAccessNetworkChargingAddress, encode_address(address));
  writer.add_group(avp::kAccessNetworkChargingIdentifierGx, [&] {
    writer.add_unsigned64(avp::kAccessNetworkChargingIdentifierValue, identifier);
  });
}

Reply Reply::refusal(const Message& request, const Fault& fault, const policy::Session* session,
                     RuleStatus installed) {
  AvpWriter writer;
  writer.add(avp::kErrorMessage, fault.message);
  if (!fault.result.is_protocol_error() && request.header().command != Command::kAbortSession) {
    auto names = names_in(request.avps());
    // A culprit may be a rule that the request touched without naming it, such as a group's member.
    for (const auto& [culprit, failure] : fault.culprits) {
      if (!names.contains({culprit, true})) {
        names.emplace(culprit, false);
      }
    }
    std::vector<RuleReport> reports;
    for (const auto& [name, is_group] : names) {
      reports.push_back(
          {std::string(name), is_group, status_in(session, name, is_group, installed)});
      if (const auto culprit = fault.culprits.find(name); culprit != fault.culprits.end()) {
        reports.back().failure = culprit->second;
      }
    }
    encode_rule_reports(writer, reports);
  }
  if (!fault.failed_avp.empty()) {
    writer.add_group(avp::kFailedAvp, [&] { writer.add_encoded(fault.failed_avp); });
  }
  return {fault.result, writer.octets()};
}

Message make_answer(const Message& request, const Origin& self, const Reply& reply) {
  const Avps given = request.avps();
  Header header = request.header();
  header.flags &= Header::kProxiable;

  AvpWriter writer;
  if (const auto session = given.find(avp::kSessionId); session && !check(*session)) {
    writer.add(avp::kSessionId, session->value);
  }
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  if (reply.result.is_protocol_error()) {
    header.flags |= Header::kError;
  } else if (header.command == Command::kPolicyInstall) {
    // A PIA must have both, also when their absence is what it complains of.
    const auto type = given.find(avp::kPiRequestType);
    writer.add(avp::kPiRequestType, type && !check(*type) ? *type->number() : 1U);
    writer.add(avp::kPiRequestNumber, given.number(avp::kPiRequestNumber).value_or(0));
  }
  add_result(writer, reply.result);
  writer.add(avp::kOriginStateId, self.state_id);
  echo(writer, given, avp::kClass);
  echo(writer, given, avp::kProxyInfo);
  for (const Avp& avp : Avps(reply.avps)) {
    add_if_it_fits(writer, avp);
  }
  return {header, writer};
}

}  // namespace rwgate::rw
