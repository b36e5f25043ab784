// Diameter messages for people.
#pragma once

#include <string>

#include "diameter/message.h"

namespace rwgate::pdpe {

// "2001 success"
std::string describe(diameter::Result result);

// "PIR"
std::string request_name(diameter::Command command);

// An indented tree of AVPs. Unless `everything`, those that only address a message are left out.
void print_avps(const diameter::Message& message, bool everything);

}  // namespace rwgate::pdpe
