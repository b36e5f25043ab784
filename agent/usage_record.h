// Usage records as JSON Lines. docs/usage.md describes them.
#pragma once

#include <chrono>
#include <string>

#include "agent/dialog.h"
#include "policy/meters.h"

namespace rwgate::agent {

// `wall_offset` is the time since 1970 at Instant's zero.
std::string format_usage(const Dialog& dialog, const policy::UsageRecord& record,
                         Instant::duration wall_offset);

}  // namespace rwgate::agent
