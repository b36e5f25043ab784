// Signals as a descriptor.
#pragma once

#include "os/descriptor.h"

namespace rwgate::os {

// Becomes readable on SIGINT or SIGTERM. Call it before any thread starts, so that all inherit the
// mask. It also turns SIGPIPE into an ordinary write error.
Descriptor watch_for_stop_signals();

}  // namespace rwgate::os
