// What a PIR, RAR or CCA says about the session itself, with its Event-Triggers (7.3.3.42).
#pragma once

#include "diameter/avp.h"
#include "session/terms.h"

namespace rwgate::rw {

session::Terms decode_terms(diameter::Avps avps);
void encode_triggers(diameter::AvpWriter& writer, session::Triggers triggers);

}  // namespace rwgate::rw
