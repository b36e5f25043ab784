#include "pcc/rule_codec.h"

#include <utility>

namespace rwgate::pcc {
namespace {

namespace avp = diameter::avp;
using session::OrFault;

bool names(const policy::Endpoint& end, const policy::Subscriber& subscriber) {
  if (!end.prefix) {
    return end.assigned;
  }
  const auto& own = subscriber.of(end.prefix->family());
  return own && own->contains(end.prefix->first()) && own->contains(end.prefix->last());
}

// A value and a mask. Without the mask, every bit counts.
OrFault<std::optional<policy::Tos>> decode_tos(diameter::Avps information) {
  const auto given = information.find(avp::kTosTrafficClass);
  if (!given) {
    return std::nullopt;
  }
  const std::string_view octets = given->value;
  if (octets.empty() || octets.size() > 2) {
    return tl::unexpected(diameter::Fault::bad_value(*given, "expected a value and a mask"));
  }
  const policy::Tos tos{static_cast<std::uint8_t>(octets[0]),
                        static_cast<std::uint8_t>(octets.size() == 2 ? octets[1] : 0xff)};
  return tos.mask == 0 ? std::nullopt : std::optional(tos);
}

OrFault<policy::Filter> decode_description(diameter::Avps information, policy::Assigned assigned,
                                           const policy::Subscriber& subscriber) {
  const auto description = information.find(avp::kFlowDescription);
  if (!description && information.find(avp::kTosTrafficClass) && subscriber.is_known()) {
    return policy::Filter{.applies = {true, true}, .access = {.assigned = true}};
  }
  if (!description) {
    return tl::unexpected(diameter::Fault::missing(avp::kFlowDescription));
  }
  auto filter = session::decode_filter(*description, assigned);
  // Some servers write an uplink filter as "permit out", but from the subscriber.
  if (filter && !filter->applies.uplink && names(filter->core, subscriber) &&
      !names(filter->access, subscriber)) {
    std::swap(filter->access, filter->core);
  }
  return filter;
}

// Gx writes every filter as "permit out", and says apart which way it is meant.
OrFault<policy::Filter> decode_flow_information(diameter::Avps avps, policy::Assigned assigned,
                                                const policy::Subscriber& subscriber) {
  constexpr std::uint32_t kDownlinkBit = 1;
  constexpr std::uint32_t kUplinkBit = 2;
  for (const diameter::AvpId id : {avp::kSecurityParameterIndex, avp::kFlowLabel}) {
    if (const auto condition = avps.find(id)) {
      return tl::unexpected(
          diameter::Fault::bad_value(*condition, "the gateway cannot match on it"));
    }
  }
  const auto tos = decode_tos(avps);
  if (!tos) {
    return tl::unexpected(tos.error());
  }
  return decode_description(avps, assigned, subscriber).map([&](policy::Filter filter) {
    if (const std::uint32_t bits = avps.number(avp::kFlowDirection).value_or(0); bits != 0) {
      filter.applies = {.uplink = (bits & kUplinkBit) != 0, .downlink = (bits & kDownlinkBit) != 0};
    }
    filter.tos = *tos;
    return filter;
  });
}

}  // namespace

OrFault<std::vector<policy::Filter>> decode_filters(diameter::Avps rule, policy::Assigned assigned,
                                                    const policy::Subscriber& subscriber) {
  std::vector<policy::Filter> filters;
  for (const diameter::Avp& avp : rule) {
    if (avp.id != avp::kFlowDescription && avp.id != avp::kFlowInformation) {
      continue;
    }
    auto filter = avp.id == avp::kFlowDescription
                      ? session::decode_filter(avp, assigned)
                      : decode_flow_information(avp.members(), assigned, subscriber);
    if (!filter) {
      return tl::unexpected(std::move(filter.error()));
    }
    filters.push_back(std::move(*filter));
  }
  return filters;
}

policy::Charging decode_charging(diameter::Avps avps) {
  policy::Charging charging{
      .rating_group = avps.number(avp::kRatingGroup),
      .service_identifier = avps.number(avp::kServiceIdentifier),
      .method = avps.as<policy::MeteringMethod>(avp::kMeteringMethod),
      .level = avps.as<policy::ReportingLevel>(avp::kReportingLevel),
      .af_identifier = std::optional<std::string>(avps.text(avp::kAfChargingIdentifier)),
  };
  for (const diameter::Avp& avp : avps) {
    if (avp.id != avp::kFlows) {
      continue;
    }
    policy::MediaFlows flows{*avp.members().number(avp::kMediaComponentNumber)};
    for (const diameter::Avp& member : avp.members()) {
      if (member.id == avp::kFlowNumber) {
        flows.numbers.push_back(*member.number());
      }
    }
    charging.flows.push_back(std::move(flows));
  }
  return charging;
}

void decode_removals(diameter::Avps avps, policy::Decision& decision) {
  for (const diameter::Avp& avp : avps) {
    if (avp.id == avp::kChargingRuleName) {
      decision.removals.emplace_back(avp.value);
    } else if (avp.id == avp::kChargingRuleBaseName) {
      decision.group_removals.emplace_back(avp.value);
    }
  }
}

}  // namespace rwgate::pcc
