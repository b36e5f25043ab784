// The numbers that several applications borrow. They extend the base protocol's namespaces, since
// all applications draw on the same registries.
#pragma once

#include <cstdint>

#include "diameter/codes.h"

namespace rwgate::diameter {

inline constexpr std::uint32_t kItu = 11502;
inline constexpr std::uint32_t k3gpp = 10415;
inline constexpr std::uint32_t kEtsi = 13019;

inline constexpr Command kCreditControl{272};

namespace result {
inline constexpr Result kInsufficientResources{4041, kEtsi};
inline constexpr Result kFilterRestrictions{5062, k3gpp};
}  // namespace result

namespace avp {

// NASREQ
inline constexpr AvpId kFramedIpAddress{8};
inline constexpr AvpId kFramedIpv6Prefix{97};

// ETSI e4 and Gq'
inline constexpr AvpId kAddressRealm{301, kEtsi};
inline constexpr AvpId kLogicalAccessId{302, kEtsi};
inline constexpr AvpId kBindingInformation{450, kEtsi};
inline constexpr AvpId kBindingInputList{451, kEtsi};
inline constexpr AvpId kBindingOutputList{452, kEtsi};
inline constexpr AvpId kV6TransportAddress{453, kEtsi};
inline constexpr AvpId kV4TransportAddress{454, kEtsi};
inline constexpr AvpId kPortNumber{455, kEtsi};
inline constexpr AvpId kLatchingIndication{457, kEtsi};
inline constexpr AvpId kReservationPriority{458, kEtsi};

// 3GPP Gq
inline constexpr AvpId kAbortCause{500, k3gpp};
inline constexpr AvpId kAfChargingIdentifier{505, k3gpp};
inline constexpr AvpId kFlowDescription{507, k3gpp};
inline constexpr AvpId kFlowNumber{509, k3gpp};
inline constexpr AvpId kFlows{510, k3gpp};
inline constexpr AvpId kFlowStatus{511, k3gpp};
inline constexpr AvpId kFlowUsage{512, k3gpp};
inline constexpr AvpId kMaxRequestedBandwidthDl{515, k3gpp};
inline constexpr AvpId kMaxRequestedBandwidthUl{516, k3gpp};
inline constexpr AvpId kMediaComponentNumber{518, k3gpp};

}  // namespace avp
}  // namespace rwgate::diameter
