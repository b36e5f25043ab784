#include "tools/pdpe/print.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "net/text.h"
#include "rw/dictionary.h"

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

void print(const diameter::Avp& item, int depth) {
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
    fmt::print(": {}\n", value_of(item, definition));
    return;
  }
  fmt::print("\n");
  for (const diameter::Avp& member : item.members()) {
    print(member, depth + 1);
  }
}

}  // namespace

std::string describe(diameter::Result result) {
  const auto* const known = std::ranges::find(kResultNames, result, &ResultName::result);
  return known == kResultNames.end() ? std::to_string(result.code)
                                     : fmt::format("{} {}", result.code, known->name);
}

std::string request_name(diameter::Command command) {
  return std::string(rw::kApplication.dictionary.find_command(command)->request_name);
}

void print_avps(const diameter::Message& message, bool everything) {
  for (const diameter::Avp& item : message.avps()) {
    if (everything || std::ranges::find(kRoutine, item.id) == kRoutine.end()) {
      print(item, 1);
    }
  }
}

}  // namespace rwgate::pdpe
