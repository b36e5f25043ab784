// The numbers that only Rw uses.
#pragma once

#include <cstdint>

#include "pcc/codes.h"

namespace rwgate::diameter {

inline constexpr std::uint32_t kRwApplication = 16777256;

inline constexpr Command kPolicyInstall{315};

namespace avp {

// Credit control's, for usage in a CCR
inline constexpr AvpId kMultipleServicesCreditControl{456};

// ITU-T (tables 1 and 2)
inline constexpr AvpId kQosDowngradable{1001, kItu};
inline constexpr AvpId kDynamicFirewallWorkingMode{1002, kItu};
inline constexpr AvpId kPiRequestType{1010, kItu};
inline constexpr AvpId kPiRequestNumber{1011, kItu};
inline constexpr AvpId kTrafficDescriptorUl{1012, kItu};
inline constexpr AvpId kTrafficDescriptorDl{1013, kItu};
inline constexpr AvpId kMaximumBurstSize{1014, kItu};
inline constexpr AvpId kCommittedDataRate{1015, kItu};
inline constexpr AvpId kCommittedBurstSize{1016, kItu};
inline constexpr AvpId kExcessBurstSize{1017, kItu};
inline constexpr AvpId kRemovalCause{1018, kItu};
inline constexpr AvpId kTrafficInformation{1019, kItu};
inline constexpr AvpId kMulticastAcl{1020, kItu};

}  // namespace avp
}  // namespace rwgate::diameter
