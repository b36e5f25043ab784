#include "tools/pdpe/gx_policy.h"

#include <algorithm>
#include <array>
#include <ctime>

#include "gx/codes.h"

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;
using diameter::AvpId;
using diameter::AvpWriter;

// A Time counts seconds from 1900, and wraps in 2036 (RFC 6733, section 4.3.1).
constexpr std::int64_t kUnixEpochInNtp = 2'208'988'800;
constexpr std::int64_t kNtpEra = std::int64_t{1} << 32;

void add_time(AvpWriter& writer, AvpId id, std::optional<std::chrono::seconds> from_now) {
  if (from_now) {
    const auto now = std::chrono::system_clock::now().time_since_epoch();
    const auto then = std::chrono::ceil<std::chrono::seconds>(now) + *from_now;
    writer.add(id, static_cast<std::uint32_t>(then.count() + kUnixEpochInNtp));
  }
}

// Above 4.29 Gbit/s the plain AVP is at its maximum, and the extended one has the rate in kbit/s.
void add_rate(AvpWriter& writer, AvpId plain, AvpId extended, std::optional<net::BitRate> rate) {
  if (!rate) {
    return;
  }
  const std::uint64_t given = rate->bits_per_second;
  writer.add(plain, static_cast<std::uint32_t>(std::min<std::uint64_t>(given, UINT32_MAX)));
  if (given > UINT32_MAX) {
    writer.add(extended, static_cast<std::uint32_t>(given / 1000));
  }
}

void add_octets(AvpWriter& writer, AvpId id, std::optional<std::uint64_t> octets) {
  if (octets) {
    writer.add_unsigned64(id, *octets);
  }
}

void add_rule_names(AvpWriter& writer, const std::vector<std::string>& rules,
                    const std::vector<std::string>& groups) {
  for (const std::string& name : rules) {
    writer.add(avp::kChargingRuleName, name);
  }
  for (const std::string& name : groups) {
    writer.add(avp::kChargingRuleBaseName, name);
  }
}

void add_rule_times(AvpWriter& writer, const RuleTimes& times) {
  add_time(writer, avp::kRuleActivationTime, times.starts_in);
  add_time(writer, avp::kRuleDeactivationTime, times.ends_in);
}

// Gx writes every filter as "permit out", and says apart which way it is meant.
void add_flow_information(AvpWriter& writer, policy::Filter filter) {
  const std::uint32_t direction =
      (filter.applies.downlink ? 1U : 0U) | (filter.applies.uplink ? 2U : 0U);
  filter.applies = {.uplink = false, .downlink = true};
  writer.add_group(avp::kFlowInformation, [&] {
    writer.add(avp::kFlowDescription, to_string(filter));
    writer.add(avp::kFlowDirection, direction);
  });
}

void add_rule_qos(AvpWriter& writer, const policy::Qos& qos) {
  if (qos == policy::Qos{}) {
    return;
  }
  const policy::Bandwidth& up = qos.bandwidth.uplink;
  const policy::Bandwidth& down = qos.bandwidth.downlink;
  writer.add_group(avp::kQosInformation, [&] {
    writer.add(avp::kQosClassIdentifier, qos.qos_class);
    add_rate(writer, avp::kMaxRequestedBandwidthUl, avp::kExtendedMaxRequestedBwUl, up.peak);
    add_rate(writer, avp::kMaxRequestedBandwidthDl, avp::kExtendedMaxRequestedBwDl, down.peak);
    add_rate(writer, avp::kGuaranteedBitrateUl, avp::kExtendedGbrUl, up.guaranteed);
    add_rate(writer, avp::kGuaranteedBitrateDl, avp::kExtendedGbrDl, down.guaranteed);
  });
}

void add_rule_definition(AvpWriter& writer, const GxRule& rule) {
  const policy::Definition& definition = rule.definition;
  writer.add_group(avp::kChargingRuleDefinition, [&] {
    writer.add(avp::kChargingRuleName, rule.name);
    writer.add(avp::kServiceIdentifier, definition.charging.service_identifier);
    writer.add(avp::kRatingGroup, definition.charging.rating_group);
    for (const policy::Filter& filter : definition.filters) {
      add_flow_information(writer, filter);
    }
    writer.add(avp::kFlowStatus, definition.status);
    add_rule_qos(writer, definition.qos);
    writer.add(avp::kReportingLevel, definition.charging.level);
    writer.add(avp::kMeteringMethod, definition.charging.method);
    writer.add(avp::kPrecedence, definition.precedence);
    writer.add(avp::kMonitoringKey, definition.charging.monitoring_key);
  });
}

void add_rule_changes(AvpWriter& writer, const GxPolicy& given) {
  if (!given.removals.empty() || !given.group_removals.empty()) {
    writer.add_group(avp::kChargingRuleRemove,
                     [&] { add_rule_names(writer, given.removals, given.group_removals); });
  }
  // Times belong to a Charging-Rule-Install, so each rule gets its own.
  for (const GxRule& rule : given.installs) {
    writer.add_group(avp::kChargingRuleInstall, [&] {
      add_rule_definition(writer, rule);
      add_rule_times(writer, rule.times);
    });
  }
  if (!given.activations.empty() || !given.group_activations.empty()) {
    writer.add_group(avp::kChargingRuleInstall, [&] {
      add_rule_names(writer, given.activations, given.group_activations);
      add_rule_times(writer, given.activation_times);
    });
  }
}

void add_session_qos(AvpWriter& writer, const GxPolicy& given) {
  if (given.ambr.uplink || given.ambr.downlink) {
    writer.add_group(avp::kQosInformation, [&] {
      add_rate(writer, avp::kApnAggregateMaxBitrateUl, avp::kExtendedApnAmbrUl, given.ambr.uplink);
      add_rate(writer, avp::kApnAggregateMaxBitrateDl, avp::kExtendedApnAmbrDl,
               given.ambr.downlink);
    });
  }
  if (given.default_bearer_class) {
    writer.add_group(avp::kDefaultEpsBearerQos,
                     [&] { writer.add(avp::kQosClassIdentifier, given.default_bearer_class); });
  }
}

void add_usage_grant(AvpWriter& writer, const UsageGrant& grant) {
  writer.add_group(avp::kUsageMonitoringInformation, [&] {
    writer.add(avp::kMonitoringKey, grant.key);
    writer.add_group(avp::kGrantedServiceUnit, [&] {
      add_octets(writer, avp::kCcTotalOctets, grant.total);
      add_octets(writer, avp::kCcInputOctets, grant.each.uplink);
      add_octets(writer, avp::kCcOutputOctets, grant.each.downlink);
    });
    writer.add(avp::kUsageMonitoringLevel, grant.level);
  });
}

// `order` has only the value 0: REPORT_REQUIRED, or USAGE_MONITORING_DISABLED.
void add_monitoring_orders(AvpWriter& writer, AvpId order, const std::vector<std::string>& keys) {
  for (const std::string& key : keys) {
    writer.add_group(avp::kUsageMonitoringInformation, [&] {
      writer.add(avp::kMonitoringKey, key);
      writer.add(order, 0U);
    });
  }
}

}  // namespace

void encode_gx_policy(AvpWriter& writer, const GxPolicy& given) {
  writer.add(avp::kSessionReleaseCause, given.release_cause);
  for (const std::uint32_t trigger : given.triggers) {
    writer.add(avp::kEventTrigger, trigger);
  }
  add_rule_changes(writer, given);
  add_session_qos(writer, given);
  add_time(writer, avp::kRevalidationTime, given.revalidation);
  for (const UsageGrant& grant : given.grants) {
    add_usage_grant(writer, grant);
  }
  add_monitoring_orders(writer, avp::kUsageMonitoringReport, given.keys_to_report);
  add_monitoring_orders(writer, avp::kUsageMonitoringSupport, given.keys_to_stop);
}

std::string describe_time(std::uint32_t ntp_seconds) {
  const std::time_t time =
      ntp_seconds + (ntp_seconds < kNtpEra / 2 ? kNtpEra : 0) - kUnixEpochInNtp;
  std::tm parts{};
  gmtime_r(&time, &parts);
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%F %T UTC", &parts)};
}

}  // namespace rwgate::pdpe
