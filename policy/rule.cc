#include "policy/rule.h"

namespace rwgate::policy {
namespace {

void merge(Bandwidth& bandwidth, const Bandwidth& update) {
  policy::merge(bandwidth.peak, update.peak);
  policy::merge(bandwidth.guaranteed, update.guaranteed);
  policy::merge(bandwidth.committed, update.committed);
  policy::merge(bandwidth.peak_burst, update.peak_burst);
  policy::merge(bandwidth.committed_burst, update.committed_burst);
  policy::merge(bandwidth.excess_burst, update.excess_burst);
}

void merge(Charging& charging, const Charging& update) {
  policy::merge(charging.rating_group, update.rating_group);
  policy::merge(charging.service_identifier, update.service_identifier);
  policy::merge(charging.method, update.method);
  policy::merge(charging.level, update.level);
  policy::merge(charging.af_identifier, update.af_identifier);
  policy::merge(charging.monitoring_key, update.monitoring_key);
  if (!update.flows.empty()) {
    charging.flows = update.flows;
  }
}

}  // namespace

bool Definition::gate_open(net::Direction direction) const {
  // RTCP keeps a held call alive, so only removal closes its gate (7.3.3.27).
  const bool rtcp = usage == FlowUsage::kRtcp;
  switch (status.value_or(FlowStatus::kEnabled)) {
    case FlowStatus::kEnabledUplink:
      return rtcp || direction == net::Direction::kUplink;
    case FlowStatus::kEnabledDownlink:
      return rtcp || direction == net::Direction::kDownlink;
    case FlowStatus::kEnabled:
      return true;
    case FlowStatus::kDisabled:
      return rtcp;
    case FlowStatus::kRemoved:
      break;
  }
  return false;
}

Qos downgrade(Qos qos) {
  qos.dscp = net::Dscp::kBestEffort;
  qos.qos_class.reset();
  qos.bandwidth.uplink.guaranteed.reset();
  qos.bandwidth.downlink.guaranteed.reset();
  return qos;
}

void merge(AccessIds& ids, const AccessIds& update) {
  merge(ids.logical, update.logical);
  merge(ids.physical, update.physical);
}

void merge(Qos& qos, const Qos& update) {
  merge(qos.bandwidth.uplink, update.bandwidth.uplink);
  merge(qos.bandwidth.downlink, update.bandwidth.downlink);
  merge(qos.qos_class, update.qos_class);
  merge(qos.dscp, update.dscp);
  merge(qos.priority, update.priority);
  merge(qos.is_ambr, update.is_ambr);
}

void merge(Definition& definition, const Definition& update) {
  if (!update.filters.empty()) {
    definition.filters = update.filters;
  }
  merge(definition.qos, update.qos);
  merge(definition.precedence, update.precedence);
  merge(definition.status, update.status);
  merge(definition.usage, update.usage);
  merge(definition.downgradable, update.downgradable);
  merge(definition.access, update.access);
  merge(definition.firewall, update.firewall);
  merge(definition.multicast, update.multicast);
  merge(definition.latching, update.latching);
  merge(definition.is_default, update.is_default);
  if (!update.binding.empty()) {
    definition.binding = update.binding;
  }
  merge(definition.charging, update.charging);
}

}  // namespace rwgate::policy
