#include "gx/dictionary.h"

#include <array>

#include "pcc/tables.h"

namespace rwgate::gx {
namespace {

using namespace avp;
using namespace diameter::tables;
using enum diameter::AvpType;

constexpr std::array kInServiceUnit{maybe(kCcTime), maybe(kCcTotalOctets), maybe(kCcInputOctets),
                                    maybe(kCcOutputOctets)};
constexpr std::array kInSupportedFeatures{maybe(kVendorId), maybe(kFeatureListId),
                                          maybe(kFeatureList)};
constexpr std::array kInInstall{
    many(kChargingRuleDefinition), many(kChargingRuleName),
    many(kChargingRuleBaseName),   maybe(kRuleActivationTime),
    maybe(kRuleDeactivationTime),  maybe(kResourceAllocationNotification)};
constexpr std::array kInDefinition{one(kChargingRuleName),
                                   maybe(kServiceIdentifier),
                                   maybe(kRatingGroup),
                                   many(kFlowDescription),
                                   many(kFlowInformation),
                                   maybe(kTdfApplicationIdentifier),
                                   maybe(kFlowStatus),
                                   maybe(kQosInformation),
                                   maybe(kReportingLevel),
                                   maybe(kOnline),
                                   maybe(kOffline),
                                   maybe(kMeteringMethod),
                                   maybe(kPrecedence),
                                   maybe(kAfChargingIdentifier),
                                   many(kFlows),
                                   maybe(kMonitoringKey),
                                   maybe(kRedirectInformation)};
constexpr std::array kInQos{maybe(kQosClassIdentifier),
                            maybe(kMaxRequestedBandwidthUl),
                            maybe(kMaxRequestedBandwidthDl),
                            maybe(kExtendedMaxRequestedBwUl),
                            maybe(kExtendedMaxRequestedBwDl),
                            maybe(kGuaranteedBitrateUl),
                            maybe(kGuaranteedBitrateDl),
                            maybe(kExtendedGbrUl),
                            maybe(kExtendedGbrDl),
                            maybe(kBearerIdentifier),
                            maybe(kApnAggregateMaxBitrateUl),
                            maybe(kApnAggregateMaxBitrateDl),
                            maybe(kExtendedApnAmbrUl),
                            maybe(kExtendedApnAmbrDl)};
constexpr std::array kInDefaultBearerQos{maybe(kQosClassIdentifier)};
constexpr std::array kInRedirectInformation{maybe(kRedirectSupport)};
constexpr std::array kInUsageMonitoring{
    maybe(kMonitoringKey),        many(kGrantedServiceUnit),     many(kUsedServiceUnit),
    maybe(kUsageMonitoringLevel), maybe(kUsageMonitoringReport), maybe(kUsageMonitoringSupport)};

constexpr std::array kCcr{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          one(kDestinationRealm),
                          one(kCcRequestType),
                          one(kCcRequestNumber),
                          maybe(kDestinationHost),
                          maybe(kOriginStateId),
                          many(kSubscriptionId),
                          many(kSupportedFeatures),
                          maybe(kNetworkRequestSupport),
                          maybe(kBearerIdentifier),
                          maybe(kBearerOperation),
                          maybe(kFramedIpAddress),
                          maybe(kFramedIpv6Prefix),
                          maybe(kIpCanType),
                          maybe(kGiRatType),
                          maybe(kTerminationCause),
                          maybe(kUserEquipmentInfo),
                          maybe(kQosInformation),
                          maybe(kGiSgsnMccMnc),
                          maybe(kGiSgsnAddress),
                          maybe(kGiSgsnIpv6Address),
                          maybe(kCalledStationId),
                          maybe(kBearerUsage),
                          many(kTftPacketFilterInformation),
                          many(kChargingRuleReport),
                          many(kEventTrigger),
                          maybe(kAccessNetworkChargingAddress),
                          many(kAccessNetworkChargingIdentifierGx),
                          many(kUsageMonitoringInformation),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kCca{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          one(kCcRequestType),
                          one(kCcRequestNumber),
                          many(kSupportedFeatures),
                          maybe(kBearerControlMode),
                          many(kEventTrigger),
                          maybe(kOriginStateId),
                          many(kChargingRuleRemove),
                          many(kChargingRuleInstall),
                          maybe(kOnline),
                          maybe(kOffline),
                          many(kQosInformation),
                          maybe(kRevalidationTime),
                          maybe(kDefaultEpsBearerQos),
                          many(kUsageMonitoringInformation),
                          maybe(kSessionReleaseCause),
                          maybe(kErrorMessage),
                          maybe(kErrorReportingHost),
                          many(kFailedAvp),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kRar{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          one(kDestinationRealm),
                          one(kDestinationHost),
                          one(kReAuthRequestType),
                          maybe(kSessionReleaseCause),
                          maybe(kOriginStateId),
                          many(kEventTrigger),
                          many(kChargingRuleRemove),
                          many(kChargingRuleInstall),
                          maybe(kDefaultEpsBearerQos),
                          many(kQosInformation),
                          maybe(kRevalidationTime),
                          many(kUsageMonitoringInformation),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kRaa{one(kSessionId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          maybe(kOriginStateId),
                          many(kChargingRuleReport),
                          maybe(kErrorMessage),
                          maybe(kErrorReportingHost),
                          many(kFailedAvp),
                          many(kProxyInfo)};

constexpr auto kCommands = std::to_array<diameter::CommandDefinition>({
    {diameter::kCreditControl, "CCR", "CCA", kCcr, kCca},
    {diameter::Command::kReAuth, "RAR", "RAA", kRar, kRaa},
});

// A Time is a number here: the seconds of an NTP timestamp.
constexpr auto kAvps = sorted_by_id(
    pcc::tables::kSharedAvps,
    {
        {kCcTotalOctets, "CC-Total-Octets", kUnsigned64, kM},
        {kGrantedServiceUnit, "Granted-Service-Unit", kGrouped, kM, {}, kInServiceUnit},
        {kUsedServiceUnit, "Used-Service-Unit", kGrouped, kM, {}, kInServiceUnit},
        {kExtendedMaxRequestedBwDl, "Extended-Max-Requested-BW-DL", kUnsigned32, kNoM},
        {kExtendedMaxRequestedBwUl, "Extended-Max-Requested-BW-UL", kUnsigned32, kNoM},
        {kSupportedFeatures, "Supported-Features", kGrouped, kNoM, {}, kInSupportedFeatures},
        {kFeatureListId, "Feature-List-ID", kUnsigned32, kNoM},
        {kFeatureList, "Feature-List", kUnsigned32, kNoM},
        {kChargingRuleInstall, "Charging-Rule-Install", kGrouped, kM, {}, kInInstall},
        {kChargingRuleDefinition,
         "Charging-Rule-Definition",
         kGrouped,
         kM,
         {},
         kInDefinition,
         kCheckedApart},
        {kMeteringMethod, "Metering-Method", kEnumerated, kM, {0, 3}},
        {kOffline, "Offline", kEnumerated, kM},
        {kOnline, "Online", kEnumerated, kM},
        {kReportingLevel, "Reporting-Level", kEnumerated, kM, {0, 2}},
        {kQosInformation, "QoS-Information", kGrouped, kM, {}, kInQos},
        {kApnAggregateMaxBitrateDl, "APN-Aggregate-Max-Bitrate-DL", kUnsigned32, kNoM},
        {kApnAggregateMaxBitrateUl, "APN-Aggregate-Max-Bitrate-UL", kUnsigned32, kNoM},
        {kRevalidationTime, "Revalidation-Time", kUnsigned32, kM},
        {kRuleActivationTime, "Rule-Activation-Time", kUnsigned32, kM},
        {kRuleDeactivationTime, "Rule-Deactivation-Time", kUnsigned32, kM},
        {kSessionReleaseCause, "Session-Release-Cause", kEnumerated, kM},
        {kDefaultEpsBearerQos, "Default-EPS-Bearer-QoS", kGrouped, kNoM, {}, kInDefaultBearerQos},
        {kResourceAllocationNotification, "Resource-Allocation-Notification", kEnumerated, kNoM},
        {kMonitoringKey, "Monitoring-Key", kOctets, kNoM},
        {kUsageMonitoringInformation,
         "Usage-Monitoring-Information",
         kGrouped,
         kNoM,
         {},
         kInUsageMonitoring},
        {kUsageMonitoringLevel, "Usage-Monitoring-Level", kEnumerated, kNoM},
        {kUsageMonitoringReport, "Usage-Monitoring-Report", kEnumerated, kNoM},
        {kUsageMonitoringSupport, "Usage-Monitoring-Support", kEnumerated, kNoM},
        {kRedirectInformation, "Redirect-Information", kGrouped, kNoM, {}, kInRedirectInformation},
        {kRedirectSupport, "Redirect-Support", kEnumerated, kNoM},
        {kTdfApplicationIdentifier, "TDF-Application-Identifier", kOctets, kNoM},
        {kExtendedApnAmbrDl, "Extended-APN-AMBR-DL", kUnsigned32, kNoM},
        {kExtendedApnAmbrUl, "Extended-APN-AMBR-UL", kUnsigned32, kNoM},
        {kExtendedGbrDl, "Extended-GBR-DL", kUnsigned32, kNoM},
        {kExtendedGbrUl, "Extended-GBR-UL", kUnsigned32, kNoM},
    });

constexpr auto kImportedRanges = std::to_array<diameter::CodeRange>({
    {0, 1, 255},    // NASREQ's RADIUS attributes
    {0, 301, 301},  // DRMP
    {0, 400, 461},  // NASREQ and credit control
    {0, 621, 652},  // Overload and load reports
    {diameter::k3gpp, 1, 4999},
    {diameter::kEtsi, 300, 499},
});

constexpr std::array kSupportedVendors{diameter::k3gpp};

}  // namespace

constinit const diameter::Application kApplication{
    .id = diameter::kGxApplication,
    .vendor = diameter::k3gpp,
    .name = "gx",
    .title = "Gx",
    .supported_vendors = kSupportedVendors,
    .dictionary = {kAvps, kCommands, kImportedRanges},
};

const diameter::Registration kRegistration(kApplication);

}  // namespace rwgate::gx
