// What a PPP or DHCP server's hook says about a subscriber. docs/control.md lists the keys.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "diameter/attributes.h"
#include "policy/filter.h"
#include "policy/rule.h"

namespace rwgate::pcc {

enum class BearerOperation : std::uint8_t { kTermination, kEstablishment, kModification };

struct Attachment {
  std::optional<std::string> id;
  policy::Subscriber subscriber;
  diameter::Attributes attributes;
  std::vector<policy::Filter> flows;
  policy::Qos qos;
  std::optional<BearerOperation> bearer_operation;
  std::vector<std::string> ended_rules;
};

}  // namespace rwgate::pcc
