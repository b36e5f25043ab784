#include "tools/pdpe/print.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "net/text.h"
#include "rw/dictionary.h"

namespace rwgate::pdpe {
namespace {

namespace avp = rw::avp;
namespace result = rw::result;

struct ResultName {
  rw::Result result;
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

std::string value_of(const rw::Avp& item, const rw::AvpDefinition* definition) {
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
  if (definition != nullptr && definition->type == rw::AvpType::kUnsigned64 &&
      item.value.size() == 8) {
    return std::to_string(std::uint64_t{rw::read_u32(item.value)} << 32 |
                          rw::read_u32(item.value, 4));
  }
  return number ? std::to_string(*number) : net::printable(item.value);
}

void print(const rw::Avp& item, int depth) {
  constexpr int kDeepest = 10;
  const rw::AvpDefinition* const definition = rw::find_avp(item.id);
  fmt::print("{:{}}{}", "", 2 * depth, rw::name_of(item.id));
  if (item.id == avp::kV4TransportAddress || item.id == avp::kV6TransportAddress) {
    for (const rw::Avp& member : item.members()) {
      fmt::print("{}{}", member.id == avp::kPortNumber ? " port " : ": ",
                 value_of(member, rw::find_avp(member.id)));
    }
    fmt::print("\n");
    return;
  }
  if (definition == nullptr || definition->type != rw::AvpType::kGrouped || depth == kDeepest) {
    fmt::print(": {}\n", value_of(item, definition));
    return;
  }
  fmt::print("\n");
  for (const rw::Avp& member : item.members()) {
    print(member, depth + 1);
  }
}

}  // namespace

std::string describe(rw::Result result) {
  const auto* const known = std::ranges::find(kResultNames, result, &ResultName::result);
  return known == kResultNames.end() ? std::to_string(result.code)
                                     : fmt::format("{} {}", result.code, known->name);
}

std::string request_name(rw::Command command) {
  return rw::Message({.command = command, .flags = rw::Header::kRequest}, rw::AvpWriter()).name();
}

void print_avps(const rw::Message& message, bool everything) {
  for (const rw::Avp& item : message.avps()) {
    if (everything || std::ranges::find(kRoutine, item.id) == kRoutine.end()) {
      print(item, 1);
    }
  }
}

}  // namespace rwgate::pdpe
