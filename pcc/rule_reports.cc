#include "pcc/rule_reports.h"

#include <algorithm>
#include <map>

namespace rwgate::pcc {

namespace avp = diameter::avp;

void encode_rule_reports(diameter::AvpWriter& writer, std::span<const RuleReport> reports) {
  std::map<std::pair<std::optional<diameter::RuleFailure>, diameter::RuleStatus>,
           std::vector<const RuleReport*>>
      alike;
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

diameter::RuleStatus status_in(const policy::Session* session, std::string_view name, bool is_group,
                               diameter::RuleStatus installed) {
  const bool holds_it =
      session != nullptr &&
      (is_group ? std::ranges::count(session->groups, name) != 0 : session->find(name) != nullptr);
  return holds_it ? installed : diameter::RuleStatus::kInactive;
}

void ChargingCorrelation::write(diameter::AvpWriter& writer) const {
  writer.add(avp::kAccessNetworkChargingAddress, diameter::encode_address(address));
  writer.add_group(avp::kAccessNetworkChargingIdentifierGx, [&] {
    writer.add_unsigned64(avp::kAccessNetworkChargingIdentifierValue, identifier);
  });
}

}  // namespace rwgate::pcc
