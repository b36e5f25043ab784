// Diameter messages for people.
#pragma once

#include <string>

#include "diameter/message.h"
#include "tools/pdpe/scenario.h"

namespace rwgate::pdpe {

// "2001 success"
std::string describe(diameter::Result result);

// "uplink 2000 kbit/s, downlink none"
std::string describe(const reservation::Amounts& amounts);

// "PIR"
std::string request_name(const Send& request);

// An indented tree of AVPs. Unless `everything`, those that only address a message are left out.
void print_avps(const diameter::Message& message, bool everything);

}  // namespace rwgate::pdpe
