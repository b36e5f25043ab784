// rwgated: puts the parts together and runs the control thread.
#pragma once

#include "agent/config/configuration.h"

namespace rwgate::agent {

// With a store that would otherwise stop the start.
struct RecoveryOptions {
  bool releases_misfits = false;
  bool accepts_loss = false;
};

// Returns on SIGINT or SIGTERM. Throws if it cannot start or go on.
void run_daemon(Configuration configuration, const RecoveryOptions& recovery);

// These throw if the daemon is running.
void discard_state(const Configuration& configuration);
void clean_up(const Configuration& configuration);

}  // namespace rwgate::agent
