// Which capabilities a configuration takes. docs/reliability.md has the table.
#pragma once

#include "agent/config/configuration.h"

namespace rwgate::agent {

// Call it before any thread starts.
void drop_privileges(const Configuration& configuration);

}  // namespace rwgate::agent
