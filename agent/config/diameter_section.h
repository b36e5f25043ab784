// The "diameter" section, which rwgated and rwgate-pdpe share.
#pragma once

#include "config/field.h"
#include "diameter/stack/settings.h"

namespace rwgate::agent {

diameter::NodeSettings read_diameter(const config::Field& field);

}  // namespace rwgate::agent
