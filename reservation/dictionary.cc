#include "reservation/dictionary.h"

#include <array>

#include "diameter/tables.h"

namespace rwgate::reservation {
namespace {

using namespace avp;
using namespace diameter::tables;
using diameter::k3gpp;
using diameter::kEtsi;
using diameter::kItu;
using enum diameter::AvpType;
using enum diameter::Command;

// One grammar serves all five interfaces: it is their union. What one of them has no use for, such
// as Flow-Grouping or Codec-Data, is left to the imported ranges, and so ignored.

constexpr std::array kInGloballyUniqueAddress{maybe(kFramedIpAddress), maybe(kFramedIpv6Prefix),
                                              maybe(kAddressRealm)};
constexpr std::array kInBindingInformation{one(kBindingInputList), maybe(kBindingOutputList)};
constexpr std::array kInBindingList{many(kV6TransportAddress), many(kV4TransportAddress)};
constexpr std::array kInV6TransportAddress{one(kFramedIpv6Prefix), one(kPortNumber)};
constexpr std::array kInV4TransportAddress{one(kFramedIpAddress), one(kPortNumber)};
constexpr std::array kInFlows{one(kMediaComponentNumber), many(kFlowNumber)};
constexpr std::array kInMediaSubComponent{
    one(kFlowNumber),           many(kFlowDescription),          maybe(kFlowStatus),
    maybe(kFlowUsage),          maybe(kMaxRequestedBandwidthUl), maybe(kMaxRequestedBandwidthDl),
    maybe(kReservationPriority)};
constexpr std::array kInMediaComponentDescription{one(kMediaComponentNumber),
                                                  many(kMediaSubComponent),
                                                  maybe(kAfApplicationIdentifier),
                                                  maybe(kMediaType),
                                                  maybe(kMaxRequestedBandwidthUl),
                                                  maybe(kMaxRequestedBandwidthDl),
                                                  maybe(kFlowStatus),
                                                  maybe(kRsBandwidth),
                                                  maybe(kRrBandwidth),
                                                  maybe(kReservationPriority),
                                                  maybe(kReservationClass),
                                                  maybe(kTransportClass)};

constexpr std::array kAar{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          one(kDestinationRealm),
                          maybe(kDestinationHost),
                          maybe(kOriginStateId),
                          maybe(kAuthSessionState),
                          many(kClass),
                          many(kSpecificAction),
                          maybe(kAfApplicationIdentifier),
                          maybe(kAfChargingIdentifier),
                          many(kMediaComponentDescription),
                          maybe(kSipForkingIndication),
                          maybe(kReservationPriority),
                          maybe(kUserName),
                          maybe(kLogicalAccessId),
                          maybe(kGloballyUniqueAddress),
                          maybe(kFramedIpAddress),
                          maybe(kFramedIpv6Prefix),
                          maybe(kServiceClass),
                          maybe(kOverbookingIndicator),
                          maybe(kBindingInformation),
                          maybe(kLatchingIndication),
                          maybe(kAuthorizationLifetime),
                          many(kProxyInfo),
                          many(kRouteRecord)};

constexpr std::array kAaa{one(kSessionId),
                          one(kAuthApplicationId),
                          one(kOriginHost),
                          one(kOriginRealm),
                          maybe(kResultCode),
                          maybe(kExperimentalResult),
                          maybe(kOriginStateId),
                          maybe(kErrorMessage),
                          many(kFailedAvp),
                          maybe(kAuthSessionState),
                          many(kClass),
                          maybe(kAuthorizationLifetime),
                          maybe(kAuthGracePeriod),
                          many(kSessionBundleId),
                          maybe(kReservationPriority),
                          maybe(kBindingInformation),
                          many(kProxyInfo)};

// Kamailio gives Destination-Realm twice.
constexpr std::array kStr{one(kSessionId),         one(kAuthApplicationId), one(kOriginHost),
                          one(kOriginRealm),       many(kDestinationRealm), one(kTerminationCause),
                          maybe(kDestinationHost), maybe(kOriginStateId),   many(kClass),
                          many(kProxyInfo),        many(kRouteRecord)};

constexpr std::array kRar{one(kSessionId),       one(kAuthApplicationId), one(kOriginHost),
                          one(kOriginRealm),     one(kDestinationRealm),  one(kDestinationHost),
                          maybe(kOriginStateId), many(kSpecificAction),   many(kFlows),
                          maybe(kAbortCause),    many(kProxyInfo),        many(kRouteRecord)};

constexpr std::array kAsr{one(kSessionId),       one(kAuthApplicationId), one(kOriginHost),
                          one(kOriginRealm),     one(kDestinationRealm),  one(kDestinationHost),
                          maybe(kOriginStateId), one(kAbortCause),        many(kSessionBundleId),
                          many(kProxyInfo),      many(kRouteRecord)};

constexpr std::array kPlainAnswer{
    one(kSessionId),      one(kOriginHost),           one(kOriginRealm),
    maybe(kResultCode),   maybe(kExperimentalResult), maybe(kOriginStateId),
    maybe(kErrorMessage), many(kFailedAvp),           many(kClass),
    many(kProxyInfo)};

// A UDR or a PNR. Without Network-Resource-Id there is nothing to do.
constexpr std::array kBandwidthRequest{one(kSessionId),
                                       one(kVendorSpecificApplicationId),
                                       one(kAuthSessionState),
                                       one(kOriginHost),
                                       one(kOriginRealm),
                                       maybe(kDestinationHost),
                                       one(kDestinationRealm),
                                       one(kNetworkResourceId),
                                       maybe(kGrantedDelegatedBandwidthUl),
                                       maybe(kGrantedDelegatedBandwidthDl),
                                       maybe(kPreferredDelegatedBandwidthUl),
                                       maybe(kPreferredDelegatedBandwidthDl),
                                       maybe(kRequiredDelegatedBandwidthUl),
                                       maybe(kRequiredDelegatedBandwidthDl),
                                       maybe(kReservationPriority),
                                       maybe(kTotalBandwidthUl),
                                       maybe(kTotalBandwidthDl),
                                       many(kProxyInfo),
                                       many(kRouteRecord)};

constexpr std::array kBandwidthAnswer{one(kSessionId),
                                      one(kVendorSpecificApplicationId),
                                      one(kAuthSessionState),
                                      one(kOriginHost),
                                      one(kOriginRealm),
                                      maybe(kResultCode),
                                      maybe(kExperimentalResult),
                                      maybe(kGrantedDelegatedBandwidthUl),
                                      maybe(kGrantedDelegatedBandwidthDl),
                                      maybe(kTotalBandwidthUl),
                                      maybe(kTotalBandwidthDl),
                                      many(kFailedAvp),
                                      many(kProxyInfo)};

// The delegated model's RAR or CCR.
constexpr std::array kEventRequest{one(kSessionId),         one(kAuthSessionState),
                                   one(kOriginHost),        one(kOriginRealm),
                                   maybe(kDestinationHost), one(kDestinationRealm),
                                   one(kAuthApplicationId), many(kSpecificAction),
                                   many(kFlowDescription),  maybe(kGloballyUniqueAddress),
                                   maybe(kLogicalAccessId), maybe(kAbortCause),
                                   maybe(kOriginStateId),   many(kProxyInfo),
                                   many(kRouteRecord)};

constexpr auto kCommands = std::to_array<diameter::CommandDefinition>({
    {diameter::kAa, "AAR", "AAA", kAar, kAaa},
    {kSessionTermination, "STR", "STA", kStr, kPlainAnswer},
    {kReAuth, "RAR", "RAA", kRar, kPlainAnswer},
    {kAbortSession, "ASR", "ASA", kAsr, kPlainAnswer},
});

constexpr auto kDelegationCommands = std::to_array<diameter::CommandDefinition>({
    {diameter::kUserData, "UDR", "UDA", kBandwidthRequest, kBandwidthAnswer},
    {diameter::kPushNotification, "PNR", "PNA", kBandwidthRequest, kBandwidthAnswer},
    {kReAuth, "RAR", "RAA", kEventRequest, kPlainAnswer},
    {diameter::kCreditControl, "CCR", "CCA", kEventRequest, kPlainAnswer},
});

constexpr auto kAvps = sorted_by_id({
    {kFramedIpAddress, "Framed-IP-Address", kOctets, kM},
    {kFramedIpv6Prefix, "Framed-IPv6-Prefix", kOctets, kM},
    {kAbortCause, "Abort-Cause", kEnumerated, kM},
    {kAfApplicationIdentifier, "AF-Application-Identifier", kOctets, kM},
    {kAfChargingIdentifier, "AF-Charging-Identifier", kOctets, kM},
    {kFlowDescription, "Flow-Description", kFilter, kM},
    {kFlowNumber, "Flow-Number", kUnsigned32, kM},
    {kFlows, "Flows", kGrouped, kM, {}, kInFlows},
    {kFlowStatus, "Flow-Status", kEnumerated, kM, {0, 4}},
    {kFlowUsage, "Flow-Usage", kEnumerated, kM, {0, 2}},
    {kSpecificAction, "Specific-Action", kEnumerated, kM},
    {kMaxRequestedBandwidthDl, "Max-Requested-Bandwidth-DL", kUnsigned32, kM},
    {kMaxRequestedBandwidthUl, "Max-Requested-Bandwidth-UL", kUnsigned32, kM},
    {kMediaComponentDescription,
     "Media-Component-Description",
     kGrouped,
     kM,
     {},
     kInMediaComponentDescription},
    {kMediaComponentNumber, "Media-Component-Number", kUnsigned32, kM},
    {kMediaSubComponent, "Media-Sub-Component", kGrouped, kM, {}, kInMediaSubComponent},
    {kMediaType, "Media-Type", kEnumerated, kM},
    {kRrBandwidth, "RR-Bandwidth", kUnsigned32, kM},
    {kRsBandwidth, "RS-Bandwidth", kUnsigned32, kM},
    {kSipForkingIndication, "SIP-Forking-Indication", kEnumerated, kM, {0, 1}},
    {kGloballyUniqueAddress, "Globally-Unique-Address", kGrouped, kM, {}, kInGloballyUniqueAddress},
    {kAddressRealm, "Address-Realm", kOctets, kNoM},
    {kLogicalAccessId, "Logical-Access-Id", kOctets, kNoM},
    {kTransportClass, "Transport-Class", kUnsigned32, kNoM},
    {kSessionBundleId, "Session-Bundle-Id", kUnsigned32, kM},
    {kBindingInformation,
     "Binding-Information",
     kGrouped,
     kNoM,
     {},
     kInBindingInformation,
     kCheckedApart},
    {kBindingInputList, "Binding-Input-List", kGrouped, kNoM, {}, kInBindingList},
    {kBindingOutputList, "Binding-Output-List", kGrouped, kNoM, {}, kInBindingList},
    {kV6TransportAddress, "V6-Transport-Address", kGrouped, kNoM, {}, kInV6TransportAddress},
    {kV4TransportAddress, "V4-Transport-Address", kGrouped, kNoM, {}, kInV4TransportAddress},
    {kPortNumber, "Port-Number", kUnsigned32, kNoM},
    {kReservationClass, "Reservation-Class", kUnsigned32, kM},
    {kLatchingIndication, "Latching-Indication", kEnumerated, kNoM, {0, 1}},
    {kReservationPriority, "Reservation-Priority", kEnumerated, kNoM, {0, 15}},
    {kServiceClass, "Service-Class", kText, kNoM},
    {kOverbookingIndicator, "Overbooking-Indicator", kEnumerated, kNoM, {0, 1}},
    {kNetworkResourceId, "Network-Resource-Id", kOctets, kM},
    {kPreferredDelegatedBandwidthUl, "Preferred-Delegated-Bandwidth-UL", kUnsigned32, kM},
    {kPreferredDelegatedBandwidthDl, "Preferred-Delegated-Bandwidth-DL", kUnsigned32, kM},
    {kRequiredDelegatedBandwidthUl, "Required-Delegated-Bandwidth-UL", kUnsigned32, kM},
    {kRequiredDelegatedBandwidthDl, "Required-Delegated-Bandwidth-DL", kUnsigned32, kM},
    {kGrantedDelegatedBandwidthUl, "Granted-Delegated-Bandwidth-UL", kUnsigned32, kM},
    {kGrantedDelegatedBandwidthDl, "Granted-Delegated-Bandwidth-DL", kUnsigned32, kM},
    {kTotalBandwidthUl, "Total-Bandwidth-UL", kUnsigned32, kM},
    {kTotalBandwidthDl, "Total-Bandwidth-DL", kUnsigned32, kM},
});

constexpr auto kImportedRanges = std::to_array<diameter::CodeRange>({
    {0, 1, 255},             // NASREQ's RADIUS attributes
    {0, 400, 461},           // NASREQ and credit control
    {k3gpp, 1, 2999},        // Gq, Rx and Sh
    {kEtsi, 300, 699},       // e4, Rq, Gq' and Rr
    {kItu, 0, 0xffff'ffff},  // Rd names AVPs of Q.3301.1 without their codes.
});

constexpr std::array kSupportedVendors{k3gpp, kItu, kEtsi};
constexpr diameter::Dictionary kDictionary{kAvps, kCommands, kImportedRanges};

}  // namespace

constinit const diameter::Application kRtApplication{
    .id = 16777258,
    .vendor = kItu,
    .name = "rt",
    .title = "Rt",
    .supported_vendors = kSupportedVendors,
    .dictionary = kDictionary,
};

constinit const diameter::Application kRdApplication{
    .id = 16777274,
    .vendor = kItu,
    .name = "rd",
    .title = "Rd",
    .supported_vendors = kSupportedVendors,
    .dictionary = kDictionary,
};

constinit const diameter::Application kRrApplication{
    .id = 16777278,
    .vendor = kEtsi,
    .name = "rr",
    .title = "Rr",
    .supported_vendors = kSupportedVendors,
    .dictionary = kDictionary,
};

constinit const diameter::Application kGqApplication{
    .id = 16777222,
    .vendor = k3gpp,
    .name = "gq",
    .title = "Gq'",
    .supported_vendors = kSupportedVendors,
    .dictionary = kDictionary,
    .node_vendor = kItu,
};

constinit const diameter::Application kRxApplication{
    .id = 16777236,
    .vendor = k3gpp,
    .name = "rx",
    .title = "Rx",
    .supported_vendors = kSupportedVendors,
    .dictionary = kDictionary,
    .is_also_advertised_bare =
        true,  // Or Kamailio sends no STR after an ASR, and the call stays up.
    .node_vendor = kItu,
};

constinit const diameter::Application kDelegationApplication{
    .id = 16777279,
    .vendor = kEtsi,
    .name = "rr_delegated",
    .title = "Rr's delegated model",
    .supported_vendors = kSupportedVendors,
    .dictionary = {kAvps, kDelegationCommands, kImportedRanges},
};

const std::array kRegistrations{
    diameter::Registration(kRtApplication), diameter::Registration(kRdApplication),
    diameter::Registration(kGqApplication), diameter::Registration(kRrApplication),
    diameter::Registration(kRxApplication), diameter::Registration(kDelegationApplication)};

}  // namespace rwgate::reservation
