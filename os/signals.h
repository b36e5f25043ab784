// Signals as a descriptor.
#pragma once

#include "os/descriptor.h"

namespace rwgate::os {

// Becomes readable on SIGINT, SIGTERM or SIGHUP. Call it before any thread starts, so that all
// inherit the mask. It also turns SIGPIPE and SIGXFSZ into ordinary write errors.
Descriptor watch_for_signals();
int take_signal(const Descriptor& signals);

}  // namespace rwgate::os
