// Gathers a session's multicast lists into one, and works out whose joins it governs.
#pragma once

#include <optional>

#include "policy/enforcer.h"
#include "policy/session.h"

namespace rwgate::policy {

// Empty if neither the session nor a rule of it has a list. The serial is left to the caller.
std::optional<Membership> membership_of(const Session& session, const LineNames& lines);

}  // namespace rwgate::policy
