// The `gx` section of the configuration.
#pragma once

#include "config/field.h"
#include "gx/settings.h"

namespace rwgate::agent {

gx::Settings read_gx(const config::Field& field);

}  // namespace rwgate::agent
