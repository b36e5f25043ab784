#include <array>

#include "diameter/dictionary.h"
#include "diameter/tables.h"

namespace rwgate::diameter {
namespace {

using namespace avp;
using namespace tables;
using enum AvpType;

constexpr std::array kInVendorSpecificApplicationId{many(kVendorId), maybe(kAuthApplicationId),
                                                    maybe(kAcctApplicationId)};
constexpr std::array kInProxyInfo{one(kProxyHost), one(kProxyState)};
constexpr std::array kInExperimentalResult{one(kVendorId), one(kExperimentalResultCode)};

// Those of RFC 6733, and E2E-Sequence of RFC 3588.
constexpr auto kAvps = sorted_by_id({
    {kUserName, "User-Name", kText, kM},
    {kClass, "Class", kOctets, kM},
    {kSessionTimeout, "Session-Timeout", kUnsigned32, kM},
    {kProxyState, "Proxy-State", kOctets, kM},
    {kEventTimestamp, "Event-Timestamp", kUnsigned32, kM},
    {kHostIpAddress, "Host-IP-Address", kAddress, kM},
    {kAuthApplicationId, "Auth-Application-Id", kUnsigned32, kM},
    {kAcctApplicationId, "Acct-Application-Id", kUnsigned32, kM},
    {kVendorSpecificApplicationId,
     "Vendor-Specific-Application-Id",
     kGrouped,
     kM,
     {},
     kInVendorSpecificApplicationId},
    {kRedirectHostUsage, "Redirect-Host-Usage", kEnumerated, kM, {0, 6}},
    {kRedirectMaxCacheTime, "Redirect-Max-Cache-Time", kUnsigned32, kM},
    {kSessionId, "Session-Id", kText, kM},
    {kOriginHost, "Origin-Host", kIdentity, kM},
    {kSupportedVendorId, "Supported-Vendor-Id", kUnsigned32, kM},
    {kVendorId, "Vendor-Id", kUnsigned32, kM},
    {kFirmwareRevision, "Firmware-Revision", kUnsigned32, kNoM},
    {kResultCode, "Result-Code", kUnsigned32, kM},
    {kProductName, "Product-Name", kText, kNoM},
    {kDisconnectCause, "Disconnect-Cause", kEnumerated, kM, {0, 2}},
    {kAuthRequestType, "Auth-Request-Type", kEnumerated, kM, {1, 3}},
    {kAuthGracePeriod, "Auth-Grace-Period", kUnsigned32, kM},
    {kAuthSessionState, "Auth-Session-State", kEnumerated, kM, {0, 1}},
    {kOriginStateId, "Origin-State-Id", kUnsigned32, kM},
    {kFailedAvp, "Failed-AVP", kGrouped, kM},
    {kProxyHost, "Proxy-Host", kIdentity, kM},
    {kErrorMessage, "Error-Message", kText, kNoM},
    {kRouteRecord, "Route-Record", kIdentity, kM},
    {kDestinationRealm, "Destination-Realm", kIdentity, kM},
    {kProxyInfo, "Proxy-Info", kGrouped, kM, {}, kInProxyInfo},
    {kReAuthRequestType, "Re-Auth-Request-Type", kEnumerated, kM, {0, 1}},
    {kAuthorizationLifetime, "Authorization-Lifetime", kUnsigned32, kM},
    {kRedirectHost, "Redirect-Host", kText, kM},
    {kDestinationHost, "Destination-Host", kIdentity, kM},
    {kErrorReportingHost, "Error-Reporting-Host", kIdentity, kNoM},
    {kTerminationCause, "Termination-Cause", kEnumerated, kM},
    {kOriginRealm, "Origin-Realm", kIdentity, kM},
    {kExperimentalResult, "Experimental-Result", kGrouped, kM, {}, kInExperimentalResult},
    {kExperimentalResultCode, "Experimental-Result-Code", kUnsigned32, kM},
    {kInbandSecurityId, "Inband-Security-Id", kUnsigned32, kM},
    {kAcctSessionId, "Acct-Session-Id", kOctets, kM},
    {kAcctMultiSessionId, "Acct-Multi-Session-Id", kText, kM},
    {kAcctInterimInterval, "Acct-Interim-Interval", kUnsigned32, kM},
    {kSessionBinding, "Session-Binding", kUnsigned32, kM},
    {kSessionServerFailover, "Session-Server-Failover", kEnumerated, kM, {0, 3}},
    {kMultiRoundTimeOut, "Multi-Round-Time-Out", kUnsigned32, kM},
    {kAccountingSubSessionId, "Accounting-Sub-Session-Id", kUnsigned64, kM},
    {kE2eSequence, "E2E-Sequence", kGrouped, kM},
    {kAccountingRecordType, "Accounting-Record-Type", kEnumerated, kM, {1, 4}},
    {kAccountingRealtimeRequired, "Accounting-Realtime-Required", kEnumerated, kM, {1, 3}},
    {kAccountingRecordNumber, "Accounting-Record-Number", kUnsigned32, kM},
});

}  // namespace

constinit const Dictionary kBaseDictionary{kAvps};

}  // namespace rwgate::diameter
