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

// Some servers write an uplink filter as "permit out", but from the subscriber.
OrFault<policy::Filter> decode_either_way(const diameter::Avp& description,
                                          const FilterOptions& options) {
  auto filter = session::decode_filter(description, options.assigned);
  if (filter && !filter->applies.uplink && names(filter->core, options.subscriber) &&
      !names(filter->access, options.subscriber)) {
    std::swap(filter->access, filter->core);
    filter->applies = {.uplink = true, .downlink = false};
  }
  return filter;
}

OrFault<policy::Filter> decode_description(diameter::Avps information,
                                           const FilterOptions& options) {
  if (const auto description = information.find(avp::kFlowDescription)) {
    return decode_either_way(*description, options);
  }
  if (information.find(avp::kTosTrafficClass) && options.subscriber.is_known()) {
    return policy::Filter{.applies = {true, true}, .access = {.assigned = true}};
  }
  return tl::unexpected(diameter::Fault::missing(avp::kFlowDescription));
}

// Gx writes every filter as "permit out", and says apart which way it is meant.
OrFault<policy::Filter> decode_flow_information(diameter::Avps avps, const FilterOptions& options) {
  constexpr std::uint32_t kUnspecified = 0;
  constexpr std::uint32_t kDownlink = 1;
  constexpr std::uint32_t kUplink = 2;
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
  return decode_description(avps, options).map([&](policy::Filter filter) {
    if (const auto way = avps.number(avp::kFlowDirection);
        way && (way != kUnspecified || options.is_gx)) {
      filter.applies = {.uplink = way != kDownlink, .downlink = way != kUplink};
    }
    filter.tos = *tos;
    return filter;
  });
}

}  // namespace

OrFault<std::vector<policy::Filter>> decode_filters(diameter::Avps rule,
                                                    const FilterOptions& options) {
  const auto decode_bare = [&](const diameter::Avp& description) {
    return options.is_gx ? decode_either_way(description, options)
                         : session::decode_filter(description, options.assigned);
  };
  std::vector<policy::Filter> filters;
  for (const diameter::Avp& avp : rule) {
    if (avp.id != avp::kFlowDescription && avp.id != avp::kFlowInformation) {
      continue;
    }
    auto filter = avp.id == avp::kFlowDescription ? decode_bare(avp)
                                                  : decode_flow_information(avp.members(), options);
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
