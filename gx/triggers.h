// Gx's Event-Trigger values. From 8 on they differ from Rw's.
#pragma once

#include <optional>

#include "diameter/avp.h"
#include "session/terms.h"

namespace rwgate::gx {

// Empty if `avps` leave the subscription as it is.
std::optional<session::Triggers> decode_triggers(diameter::Avps avps);
void encode_triggers(diameter::AvpWriter& writer, session::Triggers triggers);

}  // namespace rwgate::gx
