#include "rw/decision_codec.h"

namespace rwgate::rw {
namespace {

void add_rate(diameter::AvpWriter& writer, diameter::AvpId id,
              const std::optional<net::BitRate>& rate) {
  if (rate) {
    writer.add(id, static_cast<std::uint32_t>(rate->bits_per_second));
  }
}

void add_size(diameter::AvpWriter& writer, diameter::AvpId id,
              const std::optional<net::Octets>& size) {
  if (size) {
    writer.add(id, size->count);
  }
}

void encode_bandwidth(diameter::AvpWriter& writer, const policy::Bandwidth& given,
                      const BandwidthAvps& ids) {
  add_rate(writer, ids.peak, given.peak);
  add_rate(writer, ids.guaranteed, given.guaranteed);
  if (!given.committed && !given.peak_burst && !given.committed_burst && !given.excess_burst) {
    return;
  }
  writer.add_group(ids.descriptor, [&] {
    add_size(writer, avp::kMaximumBurstSize, given.peak_burst);
    if (given.committed) {
      writer.add(avp::kCommittedDataRate, given.committed->octets_per_second);
    }
    add_size(writer, avp::kCommittedBurstSize, given.committed_burst);
    add_size(writer, avp::kExcessBurstSize, given.excess_burst);
  });
}

void encode_multicast(diameter::AvpWriter& writer,
                      const std::optional<policy::MulticastList>& list) {
  if (!list) {
    return;
  }
  writer.add_group(avp::kMulticastAcl, [&] {
    for (const policy::MulticastEntry& entry : *list) {
      writer.add(avp::kFlowDescription, to_string(entry.as_filter()));
    }
  });
}

void encode_definition(diameter::AvpWriter& writer, const policy::NamedDefinition& rule) {
  writer.add_group(avp::kChargingRuleDefinition, [&] {
    writer.add(avp::kChargingRuleName, rule.name);
    for (const policy::Filter& filter : rule.definition.filters) {
      writer.add(avp::kFlowDescription, to_string(filter));
    }
    writer.add(avp::kFlowStatus, rule.definition.status);
    writer.add(avp::kFlowUsage, rule.definition.usage);
    encode_qos(writer, rule.definition.qos);
    writer.add(avp::kPrecedence, rule.definition.precedence);
    if (!rule.definition.binding.empty()) {
      session::encode_binding(writer, {rule.definition.binding});
    }
    writer.add(avp::kLatchingIndication, rule.definition.latching);
    writer.add(avp::kDynamicFirewallWorkingMode, rule.definition.firewall);
    encode_multicast(writer, rule.definition.multicast);
    writer.add(avp::kQosDowngradable, rule.definition.downgradable);
    const policy::Charging& charging = rule.definition.charging;
    writer.add(avp::kRatingGroup, charging.rating_group);
    writer.add(avp::kServiceIdentifier, charging.service_identifier);
    writer.add(avp::kMeteringMethod, charging.method);
    writer.add(avp::kReportingLevel, charging.level);
  });
}

void add_all(diameter::AvpWriter& writer, diameter::AvpId id,
             const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    writer.add(id, name);
  }
}

}  // namespace

void encode_decision(diameter::AvpWriter& writer, const policy::Decision& decision) {
  if (!decision.removals.empty() || !decision.group_removals.empty()) {
    writer.add_group(avp::kChargingRuleRemove, [&] {
      add_all(writer, avp::kChargingRuleName, decision.removals);
      add_all(writer, avp::kChargingRuleBaseName, decision.group_removals);
    });
  }
  // Access ids belong to a Charging-Rule-Install, so each run of rules on one line gets its own.
  for (auto rule = decision.installs.begin(); rule != decision.installs.end();) {
    const policy::AccessIds& access = rule->definition.access;
    writer.add_group(avp::kChargingRuleInstall, [&] {
      for (; rule != decision.installs.end() && rule->definition.access == access; ++rule) {
        encode_definition(writer, *rule);
      }
      writer.add(avp::kLogicalAccessId, access.logical);
      writer.add(avp::kPhysicalAccessId, access.physical);
    });
  }
  if (!decision.activations.empty() || !decision.group_activations.empty()) {
    writer.add_group(avp::kChargingRuleInstall, [&] {
      add_all(writer, avp::kChargingRuleName, decision.activations);
      add_all(writer, avp::kChargingRuleBaseName, decision.group_activations);
    });
  }
  encode_multicast(writer, decision.multicast);
  encode_qos(writer, decision.qos);
  session::encode_subscriber(writer, decision.subscriber);
}

void encode_qos(diameter::AvpWriter& writer, const policy::Qos& qos) {
  if (qos == policy::Qos{}) {
    return;
  }
  writer.add_group(avp::kQosInformation, [&] {
    writer.add(avp::kQosClassIdentifier, qos.qos_class);
    writer.add(avp::kReservationPriority, qos.priority);
    for (const net::Direction direction : net::kDirections) {
      encode_bandwidth(writer, qos.bandwidth[direction], kBandwidthAvps[direction]);
    }
    if (qos.dscp) {
      const auto octet = static_cast<char>(static_cast<unsigned>(*qos.dscp) << 2);
      writer.add(avp::kTosTrafficClass, std::string_view(&octet, 1));
    }
  });
}

}  // namespace rwgate::rw
