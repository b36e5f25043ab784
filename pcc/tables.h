// The part of their dictionaries that Rw and Gx have in common.
#pragma once

#include <array>

#include "diameter/tables.h"
#include "pcc/codes.h"

namespace rwgate::pcc::tables {

using namespace diameter::avp;
using namespace diameter::tables;
using enum diameter::AvpType;

inline constexpr std::array kInSubscriptionId{one(kSubscriptionIdType), one(kSubscriptionIdData)};
inline constexpr std::array kInUserEquipmentInfo{one(kUserEquipmentInfoType),
                                                 one(kUserEquipmentInfoValue)};
inline constexpr std::array kInFlows{one(kMediaComponentNumber), many(kFlowNumber)};
inline constexpr std::array kInChargingRuleRemove{many(kChargingRuleName),
                                                  many(kChargingRuleBaseName)};
inline constexpr std::array kInTftPacketFilterInformation{maybe(kPrecedence), maybe(kTftFilter),
                                                          maybe(kTosTrafficClass)};
inline constexpr std::array kInChargingRuleReport{many(kChargingRuleName),
                                                  many(kChargingRuleBaseName),
                                                  maybe(kPccRuleStatus), maybe(kRuleFailureCode)};
inline constexpr std::array kInAccessNetworkChargingIdentifierGx{
    one(kAccessNetworkChargingIdentifierValue), many(kChargingRuleBaseName),
    many(kChargingRuleName)};
inline constexpr std::array kInFlowInformation{maybe(kFlowDescription), maybe(kFlowDirection),
                                               maybe(kTosTrafficClass),
                                               maybe(kSecurityParameterIndex), maybe(kFlowLabel)};

// An enumeration without bounds takes any value: later releases of Gx keep adding to it.
inline constexpr auto kSharedAvps = std::to_array<diameter::AvpDefinition>({
    {kFramedIpAddress, "Framed-IP-Address", kOctets, kM},
    {kCalledStationId, "Called-Station-Id", kText, kM},
    {kFramedIpv6Prefix, "Framed-IPv6-Prefix", kOctets, kM},
    {kCcRequestNumber, "CC-Request-Number", kUnsigned32, kM},
    {kCcRequestType, "CC-Request-Type", kEnumerated, kM, {1, 4}},
    {kRatingGroup, "Rating-Group", kUnsigned32, kM},
    {kServiceIdentifier, "Service-Identifier", kUnsigned32, kM},
    {kSubscriptionId, "Subscription-Id", kGrouped, kM, {}, kInSubscriptionId},
    {kSubscriptionIdData, "Subscription-Id-Data", kText, kM},
    {kSubscriptionIdType, "Subscription-Id-Type", kEnumerated, kM, {0, 4}},
    {kUserEquipmentInfo, "User-Equipment-Info", kGrouped, kNoM, {}, kInUserEquipmentInfo},
    {kUserEquipmentInfoType, "User-Equipment-Info-Type", kEnumerated, kNoM},
    {kUserEquipmentInfoValue, "User-Equipment-Info-Value", kOctets, kNoM},
    {kCcInputOctets, "CC-Input-Octets", kUnsigned64, kM},
    {kCcOutputOctets, "CC-Output-Octets", kUnsigned64, kM},
    {kCcTime, "CC-Time", kUnsigned32, kM},
    {kGiGprsNegotiatedQosProfile, "3GPP-GPRS-Negotiated-QoS-Profile", kText, kM},
    {kGiSgsnAddress, "3GPP-SGSN-Address", kOctets, kM},
    {kGiSgsnIpv6Address, "3GPP-SGSN-IPv6-Address", kOctets, kM},
    {kGiSgsnMccMnc, "3GPP-SGSN-MCC-MNC", kText, kM},
    {kGiRatType, "3GPP-RAT-Type", kOctets, kM},
    {kAccessNetworkChargingAddress, "Access-Network-Charging-Address", kAddress, kM},
    {kAccessNetworkChargingIdentifierValue, "Access-Network-Charging-Identifier-Value", kOctets,
     kM},
    {kAfChargingIdentifier, "AF-Charging-Identifier", kOctets, kM},
    {kFlowDescription, "Flow-Description", kFilter, kM},
    {kFlowNumber, "Flow-Number", kUnsigned32, kM},
    {kFlows, "Flows", kGrouped, kM, {}, kInFlows},
    {kFlowStatus, "Flow-Status", kEnumerated, kM, {0, 4}},
    {kMaxRequestedBandwidthDl, "Max-Requested-Bandwidth-DL", kUnsigned32, kM},
    {kMaxRequestedBandwidthUl, "Max-Requested-Bandwidth-UL", kUnsigned32, kM},
    {kMediaComponentNumber, "Media-Component-Number", kUnsigned32, kM},
    {kBearerUsage, "Bearer-Usage", kEnumerated, kM, {0, 1}},
    {kChargingRuleRemove, "Charging-Rule-Remove", kGrouped, kM, {}, kInChargingRuleRemove},
    {kChargingRuleBaseName, "Charging-Rule-Base-Name", kText, kM},
    {kChargingRuleName, "Charging-Rule-Name", kOctets, kM},
    {kEventTrigger, "Event-Trigger", kEnumerated, kM},
    {kPrecedence, "Precedence", kUnsigned32, kM},
    {kTftFilter, "TFT-Filter", kFilter, kM},
    {kTftPacketFilterInformation,
     "TFT-Packet-Filter-Information",
     kGrouped,
     kM,
     {},
     kInTftPacketFilterInformation},
    {kTosTrafficClass, "ToS-Traffic-Class", kOctets, kM},
    {kChargingRuleReport, "Charging-Rule-Report", kGrouped, kM, {}, kInChargingRuleReport},
    {kPccRuleStatus, "PCC-Rule-Status", kEnumerated, kM, {0, 2}},
    {kBearerIdentifier, "Bearer-Identifier", kOctets, kM},
    {kBearerOperation, "Bearer-Operation", kEnumerated, kM, {0, 2}},
    {kAccessNetworkChargingIdentifierGx,
     "Access-Network-Charging-Identifier-Gx",
     kGrouped,
     kM,
     {},
     kInAccessNetworkChargingIdentifierGx},
    {kBearerControlMode, "Bearer-Control-Mode", kEnumerated, kM, {0, 2}},
    {kNetworkRequestSupport, "Network-Request-Support", kEnumerated, kM, {0, 1}},
    {kGuaranteedBitrateDl, "Guaranteed-Bitrate-DL", kUnsigned32, kM},
    {kGuaranteedBitrateUl, "Guaranteed-Bitrate-UL", kUnsigned32, kM},
    {kIpCanType, "IP-CAN-Type", kEnumerated, kM},
    {kQosClassIdentifier, "QoS-Class-Identifier", kEnumerated, kM},
    {kRuleFailureCode, "Rule-Failure-Code", kEnumerated, kM},
    {kFlowInformation, "Flow-Information", kGrouped, kNoM, {}, kInFlowInformation},
    {kFlowDirection, "Flow-Direction", kEnumerated, kNoM, {0, 3}},
    {kSecurityParameterIndex, "Security-Parameter-Index", kOctets, kNoM},
    {kFlowLabel, "Flow-Label", kOctets, kNoM},
});

}  // namespace rwgate::pcc::tables
