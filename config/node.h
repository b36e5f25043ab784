// The "diameter" section, which rwgated and rwgate-pdpe share.
#pragma once

#include "config/field.h"
#include "rw/stack/settings.h"

namespace rwgate::config {

rw::NodeSettings node(const Field& field);

}  // namespace rwgate::config
