// A CCA cannot be refused, so what is good in it applies and the rest is reported.
#pragma once

#include <optional>
#include <vector>

#include "rw/credit_control.h"
#include "session/sessions.h"

namespace rwgate::rw {

// Returns what the PD-PE must hear of it: the rules that were left out, and the bindings' outputs.
// Empty if no part of it can be made to apply.
std::optional<Report> apply_what_is_good(session::Sessions& sessions, session::Dialog& dialog,
                                         CreditAnswer answer, net::Instant now);

}  // namespace rwgate::rw
