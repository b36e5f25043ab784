#include "gx/naming.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "gx/dictionary.h"
#include "net/text.h"

namespace rwgate::gx {
namespace {

constexpr std::size_t kLongestName = 1024;
constexpr std::size_t kDigits = 10;
constexpr std::uint64_t kLargestNumber = 9'999'999'999;

// FNV-1a. The operator's database depends on it, so it must never change.
std::uint64_t hash_of(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char letter : text) {
    hash = (hash ^ static_cast<std::uint8_t>(letter)) * 0x100000001b3;
  }
  return hash;
}

std::string digits_of(std::string_view text) {
  const auto own = text.size() <= kDigits ? net::parse_decimal(text, kLargestNumber) : std::nullopt;
  return fmt::format("{:010}", own.value_or(hash_of(text) % (kLargestNumber + 1)));
}

std::optional<std::string> mac_in(diameter::Avps attributes) {
  constexpr std::uint32_t kMacAddress = 1;
  const diameter::Avps equipment = attributes.group(avp::kUserEquipmentInfo);
  if (equipment.number(avp::kUserEquipmentInfoType) != kMacAddress) {
    return std::nullopt;
  }
  const std::string_view value = *equipment.text(avp::kUserEquipmentInfoValue);
  return fmt::format("{:02x}",
                     fmt::join(std::vector<std::uint8_t>(value.begin(), value.end()), ":"));
}

std::optional<std::string> address_of(const policy::Subscriber& subscriber, bool as_number) {
  if (subscriber.ipv4) {
    const net::Address address = subscriber.ipv4->first();
    return as_number ? std::to_string(diameter::read_u32(address.as_octets())) : to_string(address);
  }
  return subscriber.ipv6 ? std::optional(to_string(*subscriber.ipv6)) : std::nullopt;
}

SubscriptionType type_of(const diameter::Avp& subscription_id) {
  return *subscription_id.members().as<SubscriptionType>(avp::kSubscriptionIdType);
}

}  // namespace

std::optional<NameTemplate> NameTemplate::parse(std::string_view text) {
  constexpr auto kFields =
      std::to_array<std::string_view>({"user", "mac", "circuit_id", "address"});
  constexpr std::string_view kAsDigits = ":digits";
  NameTemplate parsed;
  while (!text.empty()) {
    const std::size_t opening = std::min(text.find_first_of("{}"), text.size());
    Part& part = parsed.parts_.emplace_back(Part{std::string(text.substr(0, opening))});
    text.remove_prefix(opening);
    if (text.empty()) {
      break;
    }
    const std::size_t closing = text.find('}');
    if (closing == 0 || closing == std::string_view::npos) {
      return std::nullopt;
    }
    std::string_view name = text.substr(1, closing - 1);
    part.as_digits = name.ends_with(kAsDigits);
    name.remove_suffix(part.as_digits ? kAsDigits.size() : 0);
    const auto* const field = std::ranges::find(kFields, name);
    if (field == kFields.end()) {
      return std::nullopt;
    }
    part.field = static_cast<Field>(field - kFields.begin());
    text.remove_prefix(closing + 1);
  }
  return parsed.parts_.empty() ? std::nullopt : std::optional(parsed);
}

std::optional<std::string> NameTemplate::value_of(const Part& part,
                                                  const policy::Subscriber& subscriber,
                                                  diameter::Avps attributes) {
  switch (*part.field) {
    case Field::kUser:
      return std::optional<std::string>(attributes.text(avp::kUserName));
    case Field::kMac:
      return mac_in(attributes);
    case Field::kCircuitId:
      return std::optional<std::string>(attributes.text(avp::kLogicalAccessId));
    case Field::kAddress:
      break;
  }
  return address_of(subscriber, part.as_digits);
}

std::optional<std::string> NameTemplate::fill(const policy::Subscriber& subscriber,
                                              diameter::Avps attributes) const {
  std::string name;
  for (const Part& part : parts_) {
    name += part.text;
    if (!part.field) {
      continue;
    }
    const auto value = value_of(part, subscriber, attributes);
    if (!value) {
      return std::nullopt;
    }
    // A circuit id may be any octets, and the name must be UTF-8.
    name += part.as_digits ? digits_of(*value) : net::printable(*value);
  }
  return name.size() <= kLongestName ? std::optional(name) : std::nullopt;
}

diameter::Attributes Naming::names_of(const policy::Subscriber& subscriber,
                                      diameter::Avps attributes) const {
  diameter::AvpWriter writer;
  std::set<SubscriptionType> given_types;
  // False if none of that type is given.
  const auto add_given = [&](SubscriptionType type) {
    const bool is_written = given_types.contains(type);
    for (const diameter::Avp& given : attributes) {
      if (!is_written && given.id == avp::kSubscriptionId && type_of(given) == type) {
        writer.add_encoded(given.encoded);
        given_types.insert(type);
      }
    }
    return given_types.contains(type);
  };
  for (const SubscriptionId& id : subscription_ids) {
    if (const auto value =
            add_given(id.type) ? std::nullopt : id.value.fill(subscriber, attributes)) {
      writer.add_group(avp::kSubscriptionId, [&] {
        writer.add(avp::kSubscriptionIdType, id.type);
        writer.add(avp::kSubscriptionIdData, *value);
      });
    }
  }
  for (const diameter::Avp& given : attributes) {
    if (given.id == avp::kSubscriptionId) {
      add_given(type_of(given));
    }
  }
  const std::optional<std::string> station(attributes.text(avp::kCalledStationId));
  writer.add(avp::kCalledStationId,
             station ? station : called_station_id.fill(subscriber, attributes));
  return diameter::Attributes(writer);
}

}  // namespace rwgate::gx
