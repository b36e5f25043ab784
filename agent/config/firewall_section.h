// The "firewall" section of the configuration.
#pragma once

#include "config/field.h"
#include "dataplane/firewall/settings.h"

namespace rwgate::agent {

dataplane::FirewallSettings read_firewall(const config::Field& field);

}  // namespace rwgate::agent
