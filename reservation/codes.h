// The numbers that only the reservation interfaces use.
#pragma once

#include <cstdint>

#include "session/codes.h"

namespace rwgate::diameter {

inline constexpr Command kAa{265};
inline constexpr Command kUserData{306};
inline constexpr Command kPushNotification{309};

namespace result {
// Rt has these under the ITU's vendor id.
inline constexpr Result kCommitFailure{4043, kEtsi};
inline constexpr Result kRefreshFailure{4044, kEtsi};
inline constexpr Result kQosProfileFailure{4045, kEtsi};
inline constexpr Result kAccessProfileFailure{4046, kEtsi};
inline constexpr Result kPriorityNotGranted{4047, kEtsi};
inline constexpr Result kModificationFailure{5041, kEtsi};

inline constexpr Result kBindingFailure{5021, kEtsi};
inline constexpr Result kInvalidServiceInformation{5061, k3gpp};
inline constexpr Result kServiceNotAuthorized{5063, k3gpp};

inline constexpr Result kSystemUnavailable{4001, kEtsi};
inline constexpr Result kResourceUnavailable{4061, kEtsi};
inline constexpr Result kResourceInsufficient{4062, kEtsi};
}  // namespace result

namespace avp {

// 3GPP Gq
inline constexpr AvpId kAfApplicationIdentifier{504, k3gpp};
inline constexpr AvpId kSpecificAction{513, k3gpp};
inline constexpr AvpId kMediaComponentDescription{517, k3gpp};
inline constexpr AvpId kMediaSubComponent{519, k3gpp};
inline constexpr AvpId kMediaType{520, k3gpp};
inline constexpr AvpId kRrBandwidth{521, k3gpp};
inline constexpr AvpId kRsBandwidth{522, k3gpp};
inline constexpr AvpId kSipForkingIndication{523, k3gpp};

// ETSI e4, Rq and Gq'
inline constexpr AvpId kGloballyUniqueAddress{300, kEtsi};
inline constexpr AvpId kTransportClass{311, kEtsi};
inline constexpr AvpId kSessionBundleId{400, kEtsi};
inline constexpr AvpId kReservationClass{456, kEtsi};
inline constexpr AvpId kServiceClass{459, kEtsi};
inline constexpr AvpId kOverbookingIndicator{460, kEtsi};

// ETSI Rr, the delegated model
inline constexpr AvpId kNetworkResourceId{650, kEtsi};
inline constexpr AvpId kPreferredDelegatedBandwidthUl{651, kEtsi};
inline constexpr AvpId kPreferredDelegatedBandwidthDl{652, kEtsi};
inline constexpr AvpId kRequiredDelegatedBandwidthUl{653, kEtsi};
inline constexpr AvpId kRequiredDelegatedBandwidthDl{654, kEtsi};
inline constexpr AvpId kGrantedDelegatedBandwidthUl{655, kEtsi};
inline constexpr AvpId kGrantedDelegatedBandwidthDl{656, kEtsi};
inline constexpr AvpId kTotalBandwidthUl{657, kEtsi};
inline constexpr AvpId kTotalBandwidthDl{658, kEtsi};

}  // namespace avp
}  // namespace rwgate::diameter
