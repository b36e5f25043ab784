// The numbers that only Gx uses.
#pragma once

#include <cstdint>

#include "pcc/codes.h"

namespace rwgate::diameter {

inline constexpr std::uint32_t kGxApplication = 16777238;

namespace avp {

// Credit control
inline constexpr AvpId kCcTotalOctets{421};
inline constexpr AvpId kGrantedServiceUnit{431};

// Rx
inline constexpr AvpId kExtendedMaxRequestedBwDl{554, k3gpp};
inline constexpr AvpId kExtendedMaxRequestedBwUl{555, k3gpp};

// Cx
inline constexpr AvpId kSupportedFeatures{628, k3gpp};
inline constexpr AvpId kFeatureListId{629, k3gpp};
inline constexpr AvpId kFeatureList{630, k3gpp};

// Gx
inline constexpr AvpId kOffline{1008, k3gpp};
inline constexpr AvpId kOnline{1009, k3gpp};
inline constexpr AvpId kApnAggregateMaxBitrateDl{1040, k3gpp};
inline constexpr AvpId kApnAggregateMaxBitrateUl{1041, k3gpp};
inline constexpr AvpId kRevalidationTime{1042, k3gpp};
inline constexpr AvpId kRuleActivationTime{1043, k3gpp};
inline constexpr AvpId kRuleDeactivationTime{1044, k3gpp};
inline constexpr AvpId kSessionReleaseCause{1045, k3gpp};
inline constexpr AvpId kDefaultEpsBearerQos{1049, k3gpp};
inline constexpr AvpId kResourceAllocationNotification{1063, k3gpp};
inline constexpr AvpId kMonitoringKey{1066, k3gpp};
inline constexpr AvpId kUsageMonitoringInformation{1067, k3gpp};
inline constexpr AvpId kUsageMonitoringLevel{1068, k3gpp};
inline constexpr AvpId kUsageMonitoringReport{1069, k3gpp};
inline constexpr AvpId kUsageMonitoringSupport{1070, k3gpp};
inline constexpr AvpId kRedirectInformation{1085, k3gpp};
inline constexpr AvpId kRedirectSupport{1086, k3gpp};
inline constexpr AvpId kTdfApplicationIdentifier{1088, k3gpp};
inline constexpr AvpId kExtendedApnAmbrDl{2848, k3gpp};
inline constexpr AvpId kExtendedApnAmbrUl{2849, k3gpp};
inline constexpr AvpId kExtendedGbrDl{2850, k3gpp};
inline constexpr AvpId kExtendedGbrUl{2851, k3gpp};

}  // namespace avp
}  // namespace rwgate::diameter
