#include "tools/pdpe/print.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "gx/codes.h"
#include "net/text.h"
#include "tools/pdpe/gx_keys.h"
#include "tools/pdpe/reservation_keys.h"

namespace rwgate::pdpe {
namespace {

namespace avp = diameter::avp;
namespace result = diameter::result;

struct ResultName {
  diameter::Result result;
  std::string_view name;
};

constexpr auto kResultNames = std::to_array<ResultName>({
    {result::kSuccess, "success"},
    {result::kUnableToDeliver, "unable to deliver"},
    {result::kTooBusy, "too busy"},
    {result::kInsufficientResources, "insufficient resources"},
    {result::kAvpUnsupported, "AVP unsupported"},
    {result::kUnknownSession, "unknown session"},
    {result::kInvalidAvpValue, "invalid AVP value"},
    {result::kMissingAvp, "missing AVP"},
    {result::kUnableToComply, "unable to comply"},
    {result::kFilterRestrictions, "filter restrictions"},
    {result::kRuleEvent, "rule event"},
    {result::kAvpNotAllowed, "AVP not allowed"},
    {result::kCommitFailure, "commit failure"},
    {result::kRefreshFailure, "refresh failure"},
    {result::kQosProfileFailure, "QoS profile failure"},
    {result::kAccessProfileFailure, "access profile failure"},
    {result::kPriorityNotGranted, "priority not granted"},
    {result::kModificationFailure, "modification failure"},
    {result::kBindingFailure, "binding failure"},
    {result::kInvalidServiceInformation, "invalid service information"},
    {result::kServiceNotAuthorized, "requested service not authorized"},
    {result::kSystemUnavailable, "system unavailable"},
    {result::kResourceUnavailable, "network resource unavailable"},
    {result::kResourceInsufficient, "network resource insufficient"},
});

constexpr std::array kRoutine{
    avp::kSessionId,
    avp::kOriginHost,
    avp::kOriginRealm,
    avp::kOriginStateId,
    avp::kDestinationHost,
    avp::kDestinationRealm,
    avp::kResultCode,
    avp::kPiRequestType,
    avp::kPiRequestNumber,
    avp::kAuthApplicationId,
    avp::kVendorSpecificApplicationId,
    avp::kExperimentalResult,
    avp::kRouteRecord,
    avp::kAccessNetworkChargingAddress,
    avp::kAccessNetworkChargingIdentifierGx,
};

std::string value_of(const diameter::Avp& item, const diameter::AvpDefinition* definition) {
  constexpr std::array kRuleStatus{"ACTIVE", "INACTIVE", "TEMPORARY_INACTIVE"};
  const auto number =
      definition != nullptr && definition->is_number() ? item.number() : std::nullopt;
  if (number && item.id == avp::kPccRuleStatus && *number < kRuleStatus.size()) {
    return kRuleStatus.at(*number);
  }
  if (const auto action =
          number && item.id == avp::kSpecificAction ? name_of_action(*number) : std::nullopt) {
    return fmt::format("{} {}", *number, *action);
  }
  if (item.id == avp::kFramedIpv6Prefix && item.value.size() >= 2) {
    return to_string(
        net::Prefix(net::Address::from_octets(net::Family::kIpv6, item.value.substr(2)),
                    static_cast<std::uint8_t>(item.value[1])));
  }
  if (item.id == avp::kFramedIpAddress) {
    return to_string(net::Address::from_octets(net::Family::kIpv4, item.value));
  }
  if (definition != nullptr && definition->type == diameter::AvpType::kUnsigned64 &&
      item.value.size() == 8) {
    return std::to_string(std::uint64_t{diameter::read_u32(item.value)} << 32 |
                          diameter::read_u32(item.value, 4));
  }
  return number ? std::to_string(*number) : net::printable(item.value);
}

// Empty for an AVP that reads the same in every application.
std::optional<std::string> gx_value_of(const diameter::Avp& item) {
  constexpr std::array kTimes{avp::kRevalidationTime, avp::kRuleActivationTime,
                              avp::kRuleDeactivationTime};
  const auto value = item.number();
  if (value && std::ranges::count(kTimes, item.id) != 0) {
    return describe_time(*value);
  }
  const auto event =
      value && item.id == avp::kEventTrigger ? name_of_gx_event(*value) : std::nullopt;
  return event ? std::optional(fmt::format("{} {}", *value, *event)) : std::nullopt;
}

void print(const diameter::Avp& item, int depth, bool is_gx) {
  constexpr int kDeepest = 10;
  const diameter::AvpDefinition* const definition = diameter::find_avp(item.id);
  fmt::print("{:{}}{}", "", 2 * depth, diameter::name_of(item.id));
  if (item.id == avp::kV4TransportAddress || item.id == avp::kV6TransportAddress) {
    for (const diameter::Avp& member : item.members()) {
      fmt::print("{}{}", member.id == avp::kPortNumber ? " port " : ": ",
                 value_of(member, diameter::find_avp(member.id)));
    }
    fmt::print("\n");
    return;
  }
  if (definition == nullptr || definition->type != diameter::AvpType::kGrouped ||
      depth == kDeepest) {
    const auto special = is_gx ? gx_value_of(item) : std::nullopt;
    fmt::print(": {}\n", special ? *special : value_of(item, definition));
    return;
  }
  fmt::print("\n");
  for (const diameter::Avp& member : item.members()) {
    print(member, depth + 1, is_gx);
  }
}

}  // namespace

std::string describe(diameter::Result result) {
  if (result.vendor == diameter::kItu) {
    result.vendor = diameter::kEtsi;  // Rt has ETSI's results under its own vendor id.
  }
  const auto* const known = std::ranges::find(kResultNames, result, &ResultName::result);
  return known == kResultNames.end() ? std::to_string(result.code)
                                     : fmt::format("{} {}", result.code, known->name);
}

std::string describe(const reservation::Amounts& amounts) {
  const auto text = [](std::optional<std::uint32_t> amount) {
    return amount ? fmt::format("{} kbit/s", *amount) : "none";
  };
  return fmt::format("uplink {}, downlink {}", text(amounts.uplink), text(amounts.downlink));
}

std::string request_name(const Send& request) {
  return std::string(diameter::find_command(request.application, request.command)->request_name);
}

void print_avps(const diameter::Message& message, bool everything) {
  const bool is_always_stateless =
      message.header().application == reservation::kDelegationApplication.id;
  const bool is_gx = message.header().application == diameter::kGxApplication;
  const bool is_cca = is_gx && !message.header().has(diameter::Header::kRequest);
  for (const diameter::Avp& item : message.avps()) {
    const bool is_echo =
        is_cca && (item.id == avp::kCcRequestType || item.id == avp::kCcRequestNumber);
    const bool is_routine = std::ranges::count(kRoutine, item.id) != 0 || is_echo ||
                            (is_always_stateless && item.id == avp::kAuthSessionState);
    if (everything || !is_routine) {
      print(item, 1, is_gx);
    }
  }
}

}  // namespace rwgate::pdpe
