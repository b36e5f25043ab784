// What a PPP or DHCP server's hook says about a subscriber. docs/control.md lists the keys.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/field.h"
#include "policy/filter.h"
#include "policy/rule.h"
#include "rw/attributes.h"

namespace rwgate::agent {

enum class BearerOperation : std::uint8_t { kTermination, kEstablishment, kModification };

struct Attachment {
  std::optional<std::string> id;
  policy::Subscriber subscriber;
  rw::Attributes attributes;
  std::vector<policy::Filter> flows;
  policy::Qos qos;
  std::optional<BearerOperation> bearer_operation;
  std::vector<std::string> ended_rules;
};

// Throws config::Error.
Attachment read_attachment(const config::Field& request);

}  // namespace rwgate::agent
