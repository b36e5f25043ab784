// Makes the names by which a PCRF finds a subscriber, out of what a fixed line has.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "diameter/attributes.h"
#include "policy/filter.h"

namespace rwgate::gx {

// Text with fields in braces, such as "00101{address:digits}". docs/gx.md lists them.
class NameTemplate {
 public:
  static std::optional<NameTemplate> parse(std::string_view text);

  // Empty if the subscriber lacks one of the fields.
  [[nodiscard]] std::optional<std::string> fill(const policy::Subscriber& subscriber,
                                                diameter::Avps attributes) const;

 private:
  enum class Field : std::uint8_t { kUser, kMac, kCircuitId, kAddress };

  struct Part {
    std::string text;  // It comes before the field.
    std::optional<Field> field;
    bool as_digits = false;
  };

  static std::optional<std::string> value_of(const Part& part, const policy::Subscriber& subscriber,
                                             diameter::Avps attributes);

  std::vector<Part> parts_;
};

// The values of Subscription-Id-Type.
enum class SubscriptionType : std::uint8_t { kE164, kImsi, kSipUri, kNai, kPrivate };

struct Naming {
  struct SubscriptionId {
    SubscriptionType type;
    NameTemplate value;
  };

  // Many PCRFs know a subscriber only by a leading IMSI. 001/01 is the network for tests.
  std::vector<SubscriptionId> subscription_ids{
      {SubscriptionType::kImsi, *NameTemplate::parse("00101{address:digits}")},
      {SubscriptionType::kNai, *NameTemplate::parse("{user}")},
      {SubscriptionType::kPrivate, *NameTemplate::parse("{circuit_id}")},
      {SubscriptionType::kPrivate, *NameTemplate::parse("{mac}")}};
  NameTemplate called_station_id = *NameTemplate::parse("internet");

  // The Subscription-Ids and the Called-Station-Id. Those in `attributes` stand in for their
  // templates.
  [[nodiscard]] diameter::Attributes names_of(const policy::Subscriber& subscriber,
                                              diameter::Avps attributes) const;
};

}  // namespace rwgate::gx
