// Reads the parts of a rule that Rw and Gx write alike. All AVPs have passed check().
#pragma once

#include <vector>

#include "pcc/codes.h"
#include "policy/decision.h"
#include "session/flow_codec.h"

namespace rwgate::pcc {

struct FilterOptions {
  policy::Assigned assigned = policy::Assigned::kRefused;
  policy::Subscriber subscriber;
  // Then a bare Flow-Description may be turned round too, and UNSPECIFIED means both directions.
  bool is_gx = false;
};

// From a rule's Flow-Descriptions and Flow-Informations. A condition that cannot be enforced is a
// fault, since the filter would be wider without it.
session::OrFault<std::vector<policy::Filter>> decode_filters(diameter::Avps rule,
                                                             const FilterOptions& options);

policy::Charging decode_charging(diameter::Avps avps);

// Adds the names in a Charging-Rule-Remove.
void decode_removals(diameter::Avps avps, policy::Decision& decision);

}  // namespace rwgate::pcc
