// rwgatectl session attach, modify and detach.
#pragma once

#include <CLI/CLI.hpp>

#include "tools/ctl/views.h"

namespace rwgate::ctl {

// A command that the PD-PE refuses or does not answer clears `succeeded`.
void add_subscriber_commands(CLI::App& session, const Options& options, bool& succeeded);

}  // namespace rwgate::ctl
