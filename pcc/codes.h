// The numbers that Rw and Gx share. The tables are those of Q.3303.3.
#pragma once

#include "session/codes.h"

namespace rwgate::diameter {

namespace result {
inline constexpr Result kRuleEvent{5142, k3gpp};
}  // namespace result

namespace avp {

// NASREQ (table 8)
inline constexpr AvpId kCalledStationId{30};

// Credit control (table 9), with the members of its groups
inline constexpr AvpId kCcRequestNumber{415};
inline constexpr AvpId kCcRequestType{416};
inline constexpr AvpId kRatingGroup{432};
inline constexpr AvpId kServiceIdentifier{439};
inline constexpr AvpId kSubscriptionId{443};
inline constexpr AvpId kSubscriptionIdData{444};
inline constexpr AvpId kSubscriptionIdType{450};
inline constexpr AvpId kUserEquipmentInfo{458};
inline constexpr AvpId kUserEquipmentInfoType{459};
inline constexpr AvpId kUserEquipmentInfoValue{460};

// Credit control's usage
inline constexpr AvpId kCcInputOctets{412};
inline constexpr AvpId kCcOutputOctets{414};
inline constexpr AvpId kCcTime{420};
inline constexpr AvpId kUsedServiceUnit{446};

// ETSI (tables 3 and 4)
inline constexpr AvpId kPhysicalAccessId{313, kEtsi};

// 3GPP Gi (table 7)
inline constexpr AvpId kGiGprsNegotiatedQosProfile{5, k3gpp};
inline constexpr AvpId kGiSgsnAddress{6, k3gpp};
inline constexpr AvpId kGiSgsnIpv6Address{15, k3gpp};
inline constexpr AvpId kGiSgsnMccMnc{18, k3gpp};
inline constexpr AvpId kGiRatType{21, k3gpp};

// 3GPP Gq (table 5, and those that only 7.3.3 defines)
inline constexpr AvpId kAccessNetworkChargingAddress{501, k3gpp};
inline constexpr AvpId kAccessNetworkChargingIdentifier{502, k3gpp};
inline constexpr AvpId kAccessNetworkChargingIdentifierValue{503, k3gpp};
inline constexpr AvpId kAuthorizationToken{506, k3gpp};

// 3GPP Gx (table 6)
inline constexpr AvpId kBearerUsage{1000, k3gpp};
inline constexpr AvpId kChargingRuleInstall{1001, k3gpp};
inline constexpr AvpId kChargingRuleRemove{1002, k3gpp};
inline constexpr AvpId kChargingRuleDefinition{1003, k3gpp};
inline constexpr AvpId kChargingRuleBaseName{1004, k3gpp};
inline constexpr AvpId kChargingRuleName{1005, k3gpp};
inline constexpr AvpId kEventTrigger{1006, k3gpp};
inline constexpr AvpId kMeteringMethod{1007, k3gpp};
inline constexpr AvpId kPrecedence{1010, k3gpp};
inline constexpr AvpId kReportingLevel{1011, k3gpp};
inline constexpr AvpId kTftFilter{1012, k3gpp};
inline constexpr AvpId kTftPacketFilterInformation{1013, k3gpp};
inline constexpr AvpId kTosTrafficClass{1014, k3gpp};
inline constexpr AvpId kQosInformation{1016, k3gpp};
inline constexpr AvpId kChargingRuleReport{1018, k3gpp};
inline constexpr AvpId kPccRuleStatus{1019, k3gpp};
inline constexpr AvpId kBearerIdentifier{1020, k3gpp};
inline constexpr AvpId kBearerOperation{1021, k3gpp};
inline constexpr AvpId kAccessNetworkChargingIdentifierGx{1022, k3gpp};
inline constexpr AvpId kBearerControlMode{1023, k3gpp};
inline constexpr AvpId kNetworkRequestSupport{1024, k3gpp};
inline constexpr AvpId kGuaranteedBitrateDl{1025, k3gpp};
inline constexpr AvpId kGuaranteedBitrateUl{1026, k3gpp};
inline constexpr AvpId kIpCanType{1027, k3gpp};
inline constexpr AvpId kQosClassIdentifier{1028, k3gpp};
inline constexpr AvpId kRuleFailureCode{1031, k3gpp};

// Later Gx releases wrap filters in these
inline constexpr AvpId kSecurityParameterIndex{1056, k3gpp};
inline constexpr AvpId kFlowLabel{1057, k3gpp};
inline constexpr AvpId kFlowInformation{1058, k3gpp};
inline constexpr AvpId kFlowDirection{1080, k3gpp};

}  // namespace avp
}  // namespace rwgate::diameter
