#include "gx/ccr.h"

#include <algorithm>
#include <array>

#include "diameter/tables.h"
#include "gx/dictionary.h"
#include "gx/triggers.h"
#include "session/flow_codec.h"

namespace rwgate::gx {
namespace {

void encode_wanted_rates(diameter::AvpWriter& writer, const policy::Qos& qos) {
  constexpr net::PerDirection<diameter::AvpId> kRates{avp::kApnAggregateMaxBitrateUl,
                                                      avp::kApnAggregateMaxBitrateDl};
  if (!qos.bandwidth.uplink.peak && !qos.bandwidth.downlink.peak) {
    return;
  }
  writer.add_group(avp::kQosInformation, [&] {
    for (const net::Direction direction : net::kDirections) {
      if (const auto& peak = qos.bandwidth[direction].peak) {
        writer.add(kRates[direction], static_cast<std::uint32_t>(std::min<std::uint64_t>(
                                          peak->bits_per_second, UINT32_MAX)));
      }
    }
  });
}

}  // namespace

diameter::RuleFailure failure_for(policy::Cause cause) {
  using enum diameter::RuleFailure;
  switch (cause) {
    case policy::Cause::kUnknownRule:
      return kUnknownName;
    case policy::Cause::kMissingFilter:
      return kMissingFlow;
    case policy::Cause::kBadFilter:
    case policy::Cause::kMissingSubscriber:
      return kIncorrectFlow;
    default:
      return policy::is_shortage(cause) ? kNoResources : kMalfunction;
  }
}

std::vector<pcc::RuleReport> without_default_rule(std::vector<pcc::RuleReport> rules) {
  std::erase_if(rules, [](const pcc::RuleReport& rule) { return rule.name == kDefaultRule; });
  return rules;
}

pcc::CcrParts encode_report(const session::Report& report, const diameter::Attributes& names) {
  using diameter::tables::many;
  // The other attributes are Rw's, or among the names.
  constexpr std::array kPassedOn{many(avp::kNetworkRequestSupport),
                                 many(avp::kBearerIdentifier),
                                 many(avp::kBearerOperation),
                                 many(avp::kIpCanType),
                                 many(avp::kGiRatType),
                                 many(avp::kUserEquipmentInfo),
                                 many(avp::kGiSgsnMccMnc),
                                 many(avp::kGiSgsnAddress),
                                 many(avp::kGiSgsnIpv6Address),
                                 many(avp::kBearerUsage),
                                 many(avp::kTftPacketFilterInformation)};
  diameter::AvpWriter preamble;
  preamble.add_encoded(names.octets());
  session::encode_subscriber(preamble, report.subscriber);
  encode_triggers(preamble, report.events);
  pcc::CcrParts parts(preamble.octets());
  parts.add([&](diameter::AvpWriter& writer) {
    report.attributes.write(writer, kPassedOn);
    // Traffic that comes with rules describes those. Otherwise it is what the subscriber asks for.
    if (report.rules.empty() && !report.traffic.empty()) {
      encode_wanted_rates(writer, report.traffic.front().qos);
    }
  });
  parts.add_rule_reports(without_default_rule(report.rules));
  return parts;
}

void encode_opening(diameter::AvpWriter& writer, const session::Report& report) {
  constexpr std::uint32_t kRel8 = 1 << 0;
  constexpr std::uint32_t kRel9 = 1 << 1;
  constexpr std::uint32_t kRel10 = 1 << 3;
  constexpr std::uint32_t kSupported = 1;
  constexpr std::uint32_t kXdsl = 2;
  writer.add_group(avp::kSupportedFeatures, [&] {
    writer.add(avp::kVendorId, diameter::k3gpp);
    writer.add(avp::kFeatureListId, 1U);
    writer.add(avp::kFeatureList, kRel8 | kRel9 | kRel10);
  });
  for (const auto& [id, usual] :
       {std::pair(avp::kNetworkRequestSupport, kSupported), {avp::kIpCanType, kXdsl}}) {
    if (!report.attributes.avps().find(id)) {
      writer.add(id, usual);
    }
  }
}

std::string encode_usage(std::span<const KeyUsage> usage) {
  diameter::AvpWriter writer;
  for (const KeyUsage& each : usage) {
    writer.add_group(avp::kUsageMonitoringInformation, [&] {
      writer.add(avp::kMonitoringKey, each.key);
      writer.add_group(avp::kUsedServiceUnit, [&] {
        writer.add_unsigned64(avp::kCcTotalOctets, each.octets.uplink + each.octets.downlink);
        writer.add_unsigned64(avp::kCcInputOctets, each.octets.uplink);
        writer.add_unsigned64(avp::kCcOutputOctets, each.octets.downlink);
      });
    });
  }
  return writer.octets();
}

std::vector<std::string_view> keys_reported_in(const session::OwedRequest& request) {
  std::vector<std::string_view> keys;
  for (const diameter::Avp& avp : diameter::Avps(request.avps)) {
    if (avp.id == avp::kUsageMonitoringInformation) {
      keys.push_back(*avp.members().text(avp::kMonitoringKey));
    }
  }
  return keys;
}

}  // namespace rwgate::gx
