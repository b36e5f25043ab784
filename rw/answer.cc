#include "rw/answer.h"

#include <map>
#include <set>

namespace rwgate::rw {
namespace {

// A Charging-Rule-Name or Charging-Rule-Base-Name.
using RuleName = std::pair<AvpId, std::string_view>;

std::set<RuleName> rules_named_in(Avps request) {
  std::set<RuleName> names;
  for (const Avp& operation : request) {
    if (operation.id != avp::kChargingRuleInstall && operation.id != avp::kChargingRuleRemove) {
      continue;
    }
    for (const Avp& avp : operation.members()) {
      if (avp.id == avp::kChargingRuleName || avp.id == avp::kChargingRuleBaseName) {
        names.emplace(avp.id, avp.value);
      } else if (avp.id == avp::kChargingRuleDefinition) {
        if (const auto name = avp.members().text(avp::kChargingRuleName)) {
          names.emplace(avp::kChargingRuleName, *name);
        }
      }
    }
  }
  return names;
}

// One report for each pair of status and failure code (7.3.3.51).
void add_reports(AvpWriter& writer, Avps request, const Fault& fault,
                 const policy::Session* session) {
  const std::set<std::string_view> culprits(fault.culprits.begin(), fault.culprits.end());
  std::map<std::pair<bool, RuleStatus>, std::vector<RuleName>> reports;
  for (const RuleName& name : rules_named_in(request)) {
    const bool active = name.first == avp::kChargingRuleName && session != nullptr &&
                        session->rules.contains(name.second);
    const bool innocent = !culprits.contains(name.second);
    reports[{innocent, active ? RuleStatus::kActive : RuleStatus::kInactive}].push_back(name);
  }
  for (const auto& report : reports) {
    writer.add_group(avp::kChargingRuleReport, [&] {
      const auto [innocent, status] = report.first;
      for (const auto& [id, name] : report.second) {
        writer.add(id, name);
      }
      writer.add(avp::kPccRuleStatus, status);
      if (!innocent) {
        writer.add(avp::kRuleFailureCode, fault.rule_failure());
      }
    });
  }
}

// What every answer has.
AvpWriter begin_answer(const Message& request, const Origin& self, Result result) {
  const Avps given = request.avps();
  AvpWriter writer;
  if (const auto session = given.find(avp::kSessionId); session && !check(*session)) {
    writer.add(avp::kSessionId, session->value);
  }
  writer.add(avp::kOriginHost, self.host);
  writer.add(avp::kOriginRealm, self.realm);
  if (request.header().command == Command::kPolicyInstall && !result.is_protocol_error()) {
    // A PIA must have both, also when their absence is what it complains of.
    const auto type = given.find(avp::kPiRequestType);
    writer.add(avp::kPiRequestType, type && !check(*type) ? *type->number() : 1U);
    writer.add(avp::kPiRequestNumber, given.number(avp::kPiRequestNumber).value_or(0));
  }
  if (result.vendor == 0) {
    writer.add(avp::kResultCode, result.code);
  } else {
    writer.add_group(avp::kExperimentalResult, [&] {
      writer.add(avp::kVendorId, result.vendor);
      writer.add(avp::kExperimentalResultCode, result.code);
    });
  }
  writer.add(avp::kOriginStateId, self.state_id);
  return writer;
}

void add_if_it_fits(AvpWriter& writer, std::string_view avps) {
  constexpr std::size_t kPadding = 3;
  if (Header::kSize + writer.octets().size() + avps.size() + kPadding <= Message::kMaxSize) {
    writer.add_encoded(avps);
  }
}

void echo_proxy_info(AvpWriter& writer, Avps request) {
  for (const Avp& avp : request) {
    if (avp.id == avp::kProxyInfo && !check(avp)) {
      add_if_it_fits(writer, avp.encoded);
    }
  }
}

Message finish_answer(const Message& request, const AvpWriter& writer, Result result) {
  Header header = request.header();
  header.flags &= Header::kProxiable;
  if (result.is_protocol_error()) {
    header.flags |= Header::kError;
  }
  return {header, writer};
}

}  // namespace

Message success_answer(const Message& request, const Origin& self) {
  AvpWriter writer = begin_answer(request, self, result::kSuccess);
  echo_proxy_info(writer, request.avps());
  return finish_answer(request, writer, result::kSuccess);
}

Message refusal_answer(const Message& request, const Origin& self, const Fault& fault,
                       const policy::Session* session) {
  AvpWriter writer = begin_answer(request, self, fault.result);
  writer.add(avp::kErrorMessage, fault.message);
  echo_proxy_info(writer, request.avps());

  // A request of nearly the largest size must still get its answer, if need be without details.
  if (!fault.result.is_protocol_error() && request.header().command != Command::kAbortSession) {
    AvpWriter reports;
    add_reports(reports, request.avps(), fault, session);
    add_if_it_fits(writer, reports.octets());
  }
  if (!fault.failed_avp.empty()) {
    AvpWriter failed;
    failed.add_group(avp::kFailedAvp, [&] { failed.add_encoded(fault.failed_avp); });
    add_if_it_fits(writer, failed.octets());
  }
  return finish_answer(request, writer, fault.result);
}

}  // namespace rwgate::rw
