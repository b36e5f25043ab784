// Gathers a session's multicast lists into one, and works out whose joins it governs.
#pragma once

#include <cstdint>

#include "policy/enforcer.h"
#include "policy/plan.h"
#include "policy/session.h"

namespace rwgate::policy {

// For a session that has a list, in its scope or in a rule, and no membership yet.
void open_membership(Session& session, std::uint64_t serial, const LineNames& lines,
                     Enforcer& enforcer);

// Before the plan is carried out. The membership ends with the last list.
void update_membership(Session& session, const Plan& plan, const LineNames& lines,
                       Enforcer& enforcer);

}  // namespace rwgate::policy
