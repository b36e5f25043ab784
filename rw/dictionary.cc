#include "rw/dictionary.h"

#include <array>

#include "pcc/tables.h"

namespace rwgate::rw {
namespace {

using namespace avp;
using namespace diameter::tables;
using enum diameter::AvpType;

// The grammars are the specification's, plus what docs/conformance.md lists as also accepted.

constexpr std::array kInUsedServiceUnit{maybe(kCcTime), maybe(kCcInputOctets),
                                        maybe(kCcOutputOctets)};
constexpr std::array kInMultipleServicesCreditControl{
    maybe(kUsedServiceUnit), maybe(kServiceIdentifier), maybe(kRatingGroup)};
constexpr std::array kInTrafficDescriptor{maybe(kMaximumBurstSize), maybe(kCommittedDataRate),
                                          maybe(kCommittedBurstSize), maybe(kExcessBurstSize)};
constexpr std::array kInTrafficInformation{many(kFlowDescription),   maybe(kFlowStatus),
                                           maybe(kQosInformation),   maybe(kUserName),
                                           maybe(kCalledStationId),  maybe(kFramedIpAddress),
                                           maybe(kFramedIpv6Prefix), maybe(kAddressRealm),
                                           maybe(kLogicalAccessId),  maybe(kPhysicalAccessId)};
constexpr std::array kInMulticastAcl{many(kFlowDescription)};
constexpr std::array kInBindingInformation{one(kBindingInputList), maybe(kBindingOutputList)};
constexpr std::array kInBindingList{many(kV6TransportAddress), many(kV4TransportAddress)};
constexpr std::array kInV6TransportAddress{one(kFramedIpv6Prefix), one(kPortNumber)};
constexpr std::array kInV4TransportAddress{one(kFramedIpAddress), one(kPortNumber)};
constexpr std::array kInAccessNetworkChargingIdentifier{one(kAccessNetworkChargingIdentifierValue),
                                                        many(kFlows)};
constexpr std::array kInChargingRuleInstall{
    many(kChargingRuleDefinition), many(kChargingRuleName), many(kChargingRuleBaseName),
    maybe(kBearerIdentifier),      maybe(kLogicalAccessId), maybe(kPhysicalAccessId)};
constexpr std::array kInChargingRuleDefinition{one(kChargingRuleName),
                                               maybe(kServiceIdentifier),
                                               maybe(kRatingGroup),
                                               many(kFlowDescription),
                                               many(kFlowInformation),
                                               maybe(kFlowStatus),
                                               maybe(kFlowUsage),
                                               maybe(kBindingInformation),
                                               maybe(kQosInformation),
                                               maybe(kLatchingIndication),
                                               maybe(kDynamicFirewallWorkingMode),
                                               maybe(kQosDowngradable),
                                               maybe(kReportingLevel),
                                               maybe(kMeteringMethod),
                                               maybe(kPrecedence),
                                               maybe(kAfChargingIdentifier),
                                               many(kFlows),
                                               maybe(kReservationPriority),
                                               maybe(kMulticastAcl)};
constexpr std::array kInQosInformation{
    maybe(kQosClassIdentifier),  maybe(kMaxRequestedBandwidthUl), maybe(kMaxRequestedBandwidthDl),
    maybe(kGuaranteedBitrateUl), maybe(kGuaranteedBitrateDl),     maybe(kTrafficDescriptorUl),
    maybe(kTrafficDescriptorDl), maybe(kBearerIdentifier),        maybe(kReservationPriority),
    maybe(kTosTrafficClass)};

constexpr std::array kPir{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          one(kDestinationRealm),
                          one(kDestinationHost),
                          one(kPiRequestType),
                          one(kPiRequestNumber),
                          maybe(kOriginStateId),
                          maybe(kAuthSessionState),
                          many(kClass),
                          many(kEventTrigger),
                          many(kChargingRuleRemove),
                          many(kChargingRuleInstall),
                          maybe(kQosInformation),
                          maybe(kReservationPriority),
                          maybe(kAuthorizationLifetime),
                          maybe(kMulticastAcl),
                          maybe(kUserName),
                          maybe(kUserEquipmentInfo),
                          maybe(kCalledStationId),
                          maybe(kFramedIpAddress),
                          maybe(kFramedIpv6Prefix),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kPia{one(kSessionId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          maybe(kOriginStateId),
                          maybe(kErrorMessage),
                          maybe(kErrorReportingHost),
                          many(kFailedAvp),
                          many(kProxyInfo),
                          one(kPiRequestType),
                          one(kPiRequestNumber),
                          many(kClass),
                          many(kChargingRuleReport),
                          maybe(kAccessNetworkChargingAddress),
                          many(kAccessNetworkChargingIdentifierGx),
                          many(kBindingInformation)};

constexpr std::array kCcr{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          one(kDestinationRealm),
                          one(kCcRequestType),
                          one(kCcRequestNumber),
                          maybe(kDestinationHost),
                          maybe(kOriginStateId),
                          maybe(kAuthSessionState),
                          many(kClass),
                          many(kSubscriptionId),
                          maybe(kBearerControlMode),
                          maybe(kNetworkRequestSupport),
                          maybe(kBearerIdentifier),
                          maybe(kBearerOperation),
                          maybe(kFramedIpAddress),
                          maybe(kFramedIpv6Prefix),
                          maybe(kAddressRealm),
                          maybe(kTerminationCause),
                          maybe(kUserName),
                          maybe(kUserEquipmentInfo),
                          maybe(kCalledStationId),
                          maybe(kBearerUsage),
                          many(kTrafficInformation),
                          many(kChargingRuleReport),
                          maybe(kGiRatType),
                          maybe(kGiGprsNegotiatedQosProfile),
                          maybe(kGiSgsnMccMnc),
                          maybe(kGiSgsnAddress),
                          maybe(kGiSgsnIpv6Address),
                          many(kTftPacketFilterInformation),
                          many(kEventTrigger),
                          maybe(kAccessNetworkChargingAddress),
                          many(kAccessNetworkChargingIdentifierGx),
                          maybe(kIpCanType),
                          many(kMultipleServicesCreditControl),
                          many(kBindingInformation),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kCca{one(kSessionId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          maybe(kOriginStateId),
                          maybe(kErrorMessage),
                          maybe(kErrorReportingHost),
                          many(kFailedAvp),
                          many(kProxyInfo),
                          one(kAuthApplicationId),
                          one(kCcRequestType),
                          one(kCcRequestNumber),
                          maybe(kBearerControlMode),
                          maybe(kAuthSessionState),
                          many(kClass),
                          many(kEventTrigger),
                          many(kChargingRuleRemove),
                          many(kChargingRuleInstall),
                          maybe(kQosInformation),
                          maybe(kReservationPriority),
                          maybe(kAuthorizationLifetime),
                          maybe(kMulticastAcl),
                          many(kRouteRecord)};

constexpr std::array kRar{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          one(kDestinationRealm),
                          one(kDestinationHost),
                          one(kReAuthRequestType),
                          maybe(kOriginStateId),
                          maybe(kAuthSessionState),
                          many(kClass),
                          maybe(kRemovalCause),
                          many(kEventTrigger),
                          many(kChargingRuleRemove),
                          many(kChargingRuleInstall),
                          maybe(kQosInformation),
                          maybe(kReservationPriority),
                          maybe(kAuthorizationLifetime),
                          maybe(kMulticastAcl),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kRaa{one(kSessionId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          maybe(kOriginStateId),
                          maybe(kErrorMessage),
                          maybe(kErrorReportingHost),
                          many(kFailedAvp),
                          many(kProxyInfo),
                          many(kClass),
                          many(kChargingRuleReport),
                          maybe(kAccessNetworkChargingAddress),
                          many(kAccessNetworkChargingIdentifierGx),
                          many(kBindingInformation),
                          many(kEventTrigger)};

constexpr std::array kAsr{one(kSessionId),      one(kAuthApplicationId), one(kOriginHost),
                          one(kOriginRealm),    one(kDestinationRealm),  one(kDestinationHost),
                          maybe(kUserName),     maybe(kOriginStateId),   many(kClass),
                          maybe(kRemovalCause), maybe(kAbortCause),      many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kAsa{one(kSessionId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          maybe(kOriginStateId),
                          maybe(kErrorMessage),
                          maybe(kErrorReportingHost),
                          many(kFailedAvp),
                          many(kProxyInfo),
                          maybe(kAuthorizationToken),
                          many(kRedirectHost),
                          maybe(kRedirectHostUsage),
                          maybe(kRedirectMaxCacheTime)};

constexpr std::array kEchoedInPia{kPiRequestType, kPiRequestNumber};

constexpr auto kCommands = std::to_array<diameter::CommandDefinition>({
    {diameter::kPolicyInstall, "PIR", "PIA", kPir, kPia, kEchoedInPia},
    {diameter::kCreditControl, "CCR", "CCA", kCcr, kCca},
    {diameter::Command::kReAuth, "RAR", "RAA", kRar, kRaa},
    {diameter::Command::kAbortSession, "ASR", "ASA", kAsr, kAsa},
});

constexpr auto kAvps = sorted_by_id(
    pcc::tables::kSharedAvps,
    {
        {kUsedServiceUnit, "Used-Service-Unit", kGrouped, kM, {}, kInUsedServiceUnit},
        {kMultipleServicesCreditControl,
         "Multiple-Services-Credit-Control",
         kGrouped,
         kM,
         {},
         kInMultipleServicesCreditControl},
        {kQosDowngradable, "QoS-Downgradable", kEnumerated, kNoM, {0, 1}},
        {kDynamicFirewallWorkingMode, "Dynamic-Firewall-Working-Mode", kEnumerated, kNoM, {0, 3}},
        {kPiRequestType, "PI-Request-Type", kEnumerated, kM, {1, 3}},
        {kPiRequestNumber, "PI-Request-Number", kUnsigned32, kM},
        {kTrafficDescriptorUl, "Traffic-Descriptor-UL", kGrouped, kNoM, {}, kInTrafficDescriptor},
        {kTrafficDescriptorDl, "Traffic-Descriptor-DL", kGrouped, kNoM, {}, kInTrafficDescriptor},
        {kMaximumBurstSize, "Maximum-Burst-Size", kUnsigned32, kNoM},
        {kCommittedDataRate, "Committed-Data-Rate", kUnsigned32, kNoM},
        {kCommittedBurstSize, "Committed-Burst-Size", kUnsigned32, kNoM},
        {kExcessBurstSize, "Excess-Burst-Size", kUnsigned32, kNoM},
        {kRemovalCause, "Removal-Cause", kEnumerated, kM, {0, 2}},
        {kTrafficInformation, "Traffic-Information", kGrouped, kM, {}, kInTrafficInformation},
        {kMulticastAcl, "Multicast-ACL", kGrouped, kNoM, {}, kInMulticastAcl},
        {kAddressRealm, "Address-Realm", kOctets, kNoM},
        {kLogicalAccessId, "Logical-Access-Id", kOctets, kNoM},
        {kPhysicalAccessId, "Physical-Access-Id", kText, kNoM},
        {kBindingInformation, "Binding-Information", kGrouped, kNoM, {}, kInBindingInformation},
        {kBindingInputList, "Binding-Input-List", kGrouped, kNoM, {}, kInBindingList},
        {kBindingOutputList, "Binding-Output-List", kGrouped, kNoM, {}, kInBindingList},
        {kV6TransportAddress, "V6-Transport-Address", kGrouped, kNoM, {}, kInV6TransportAddress},
        {kV4TransportAddress, "V4-Transport-Address", kGrouped, kNoM, {}, kInV4TransportAddress},
        {kPortNumber, "Port-Number", kUnsigned32, kNoM},
        {kLatchingIndication, "Latching-Indication", kEnumerated, kNoM, {0, 1}},
        {kReservationPriority, "Reservation-Priority", kEnumerated, kNoM, {0, 15}},
        {kAbortCause, "Abort-Cause", kEnumerated, kM},
        {kAccessNetworkChargingIdentifier,
         "Access-Network-Charging-Identifier",
         kGrouped,
         kM,
         {},
         kInAccessNetworkChargingIdentifier},
        {kAuthorizationToken, "Authorization-Token", kOctets, kM},
        {kFlowUsage, "Flow-Usage", kEnumerated, kM, {0, 2}},
        {kChargingRuleInstall, "Charging-Rule-Install", kGrouped, kM, {}, kInChargingRuleInstall},
        {kChargingRuleDefinition,
         "Charging-Rule-Definition",
         kGrouped,
         kM,
         {},
         kInChargingRuleDefinition,
         kCheckedApart},
        {kMeteringMethod, "Metering-Method", kEnumerated, kM, {0, 2}},
        {kReportingLevel, "Reporting-Level", kEnumerated, kM, {0, 1}},
        {kQosInformation, "QoS-Information", kGrouped, kM, {}, kInQosInformation},
    });

// 7.3.2 has the other AVPs of the applications that Rw borrows from ignored.
constexpr auto kImportedRanges = std::to_array<diameter::CodeRange>({
    {0, 1, 255},    // NASREQ's RADIUS attributes
    {0, 400, 461},  // NASREQ and credit control
    {diameter::k3gpp, 1,
     2999},  // Gi, Gq and Gx, with what later releases of Gx borrow from other interfaces
    {diameter::kEtsi, 300, 499},   // e4 and Gq'
    {diameter::kItu, 1000, 1099},  // Q.3301.1
});

constexpr std::array kSupportedVendors{diameter::k3gpp, diameter::kItu, diameter::kEtsi};

}  // namespace

constinit const diameter::Application kApplication{
    .id = diameter::kRwApplication,
    .vendor = diameter::kItu,
    .name = "rw",
    .title = "Rw",
    .supported_vendors = kSupportedVendors,
    .dictionary = {kAvps, kCommands, kImportedRanges},
};

const diameter::Registration kRegistration(kApplication);

}  // namespace rwgate::rw
