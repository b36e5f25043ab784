// rwgated: puts the parts together and runs the control thread.
#pragma once

#include "agent/configuration.h"

namespace rwgate::agent {

// Returns on SIGINT or SIGTERM. Throws if it cannot start or go on.
void run_daemon(Configuration configuration, bool releases_misfits);

// These throw if the daemon is running.
void discard_state(const Configuration& configuration);
void clean_up(const Configuration& configuration);

}  // namespace rwgate::agent
