// The gateway's figures in Prometheus's text format. No label comes from a peer or a packet.
#pragma once

#include <string>

#include "agent/control/commands.h"

namespace rwgate::agent {

std::string render_metrics(const Gateway& gateway);

}  // namespace rwgate::agent
