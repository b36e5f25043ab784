// The base protocol's assigned numbers. Each application's codes.h adds its own to these
// namespaces. Several AVP codes exist under two vendors, so an id has both.
#pragma once

#include <compare>
#include <cstdint>

namespace rwgate::diameter {

inline constexpr std::uint32_t kRelayApplication = 0xffff'ffff;

enum class Command : std::uint32_t {
  kCapabilitiesExchange = 257,
  kReAuth = 258,
  kAbortSession = 274,
  kSessionTermination = 275,
  kDeviceWatchdog = 280,
  kDisconnectPeer = 282,
};

// With a vendor, it goes into an Experimental-Result.
struct Result {
  std::uint32_t code = 0;
  std::uint32_t vendor = 0;

  [[nodiscard]] constexpr bool is_success() const { return code / 1000 == 2; }
  [[nodiscard]] constexpr bool is_protocol_error() const { return vendor == 0 && code / 1000 == 3; }
  bool operator==(const Result&) const = default;
};

namespace result {
inline constexpr Result kSuccess{2001};
inline constexpr Result kCommandUnsupported{3001};
inline constexpr Result kUnableToDeliver{3002};
inline constexpr Result kTooBusy{3004};
inline constexpr Result kLoopDetected{3005};
inline constexpr Result kApplicationUnsupported{3007};
inline constexpr Result kInvalidHeaderBits{3008};
inline constexpr Result kAvpUnsupported{5001};
inline constexpr Result kUnknownSession{5002};
inline constexpr Result kInvalidAvpValue{5004};
inline constexpr Result kMissingAvp{5005};
inline constexpr Result kAvpNotAllowed{5008};
inline constexpr Result kAvpOccursTooManyTimes{5009};
inline constexpr Result kUnableToComply{5012};
inline constexpr Result kInvalidAvpLength{5014};
}  // namespace result

// The place of a request in its session.
enum class RequestType : std::uint8_t { kInitial = 1, kUpdate = 2, kTermination = 3 };

struct AvpId {
  std::uint32_t code = 0;
  std::uint32_t vendor = 0;
  auto operator<=>(const AvpId&) const = default;
};

namespace avp {

inline constexpr AvpId kUserName{1};
inline constexpr AvpId kClass{25};
inline constexpr AvpId kSessionTimeout{27};
inline constexpr AvpId kProxyState{33};
inline constexpr AvpId kAcctSessionId{44};
inline constexpr AvpId kAcctMultiSessionId{50};
inline constexpr AvpId kEventTimestamp{55};
inline constexpr AvpId kAcctInterimInterval{85};
inline constexpr AvpId kHostIpAddress{257};
inline constexpr AvpId kAuthApplicationId{258};
inline constexpr AvpId kAcctApplicationId{259};
inline constexpr AvpId kVendorSpecificApplicationId{260};
inline constexpr AvpId kRedirectHostUsage{261};
inline constexpr AvpId kRedirectMaxCacheTime{262};
inline constexpr AvpId kSessionId{263};
inline constexpr AvpId kOriginHost{264};
inline constexpr AvpId kSupportedVendorId{265};
inline constexpr AvpId kVendorId{266};
inline constexpr AvpId kFirmwareRevision{267};
inline constexpr AvpId kResultCode{268};
inline constexpr AvpId kProductName{269};
inline constexpr AvpId kSessionBinding{270};
inline constexpr AvpId kSessionServerFailover{271};
inline constexpr AvpId kMultiRoundTimeOut{272};
inline constexpr AvpId kDisconnectCause{273};
inline constexpr AvpId kAuthRequestType{274};
inline constexpr AvpId kAuthGracePeriod{276};
inline constexpr AvpId kAuthSessionState{277};
inline constexpr AvpId kOriginStateId{278};
inline constexpr AvpId kFailedAvp{279};
inline constexpr AvpId kProxyHost{280};
inline constexpr AvpId kErrorMessage{281};
inline constexpr AvpId kRouteRecord{282};
inline constexpr AvpId kDestinationRealm{283};
inline constexpr AvpId kProxyInfo{284};
inline constexpr AvpId kReAuthRequestType{285};
inline constexpr AvpId kAccountingSubSessionId{287};
inline constexpr AvpId kAuthorizationLifetime{291};
inline constexpr AvpId kRedirectHost{292};
inline constexpr AvpId kDestinationHost{293};
inline constexpr AvpId kErrorReportingHost{294};
inline constexpr AvpId kTerminationCause{295};
inline constexpr AvpId kOriginRealm{296};
inline constexpr AvpId kExperimentalResult{297};
inline constexpr AvpId kExperimentalResultCode{298};
inline constexpr AvpId kInbandSecurityId{299};
inline constexpr AvpId kE2eSequence{300};
inline constexpr AvpId kAccountingRecordType{480};
inline constexpr AvpId kAccountingRealtimeRequired{483};
inline constexpr AvpId kAccountingRecordNumber{485};

}  // namespace avp
}  // namespace rwgate::diameter
