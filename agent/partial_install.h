// A CCA cannot be refused, so what is good in it applies and the rest is reported.
#pragma once

#include <optional>
#include <vector>

#include "agent/sessions.h"

namespace rwgate::agent {

// Returns what the PD-PE must hear of it: the rules that were left out, and the bindings' outputs.
// Empty if no part of it can be made to apply.
std::optional<rw::Report> apply_what_is_good(Sessions& sessions, Dialog& dialog,
                                             rw::CreditAnswer answer, Instant now);

}  // namespace rwgate::agent
