// Reads the parts of a rule that Rw and Gx write alike. All AVPs have passed check().
#pragma once

#include <vector>

#include "pcc/codes.h"
#include "policy/decision.h"
#include "session/flow_codec.h"

namespace rwgate::pcc {

// From a rule's Flow-Descriptions and Flow-Informations. A condition that cannot be enforced is a
// fault, since the filter would be wider without it.
session::OrFault<std::vector<policy::Filter>> decode_filters(diameter::Avps rule,
                                                             policy::Assigned assigned,
                                                             const policy::Subscriber& subscriber);

policy::Charging decode_charging(diameter::Avps avps);

// Adds the names in a Charging-Rule-Remove.
void decode_removals(diameter::Avps avps, policy::Decision& decision);

}  // namespace rwgate::pcc
