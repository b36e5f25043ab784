// Diameter messages for people.
#pragma once

#include <string>

#include "rw/message.h"

namespace rwgate::pdpe {

// "2001 success"
std::string describe(rw::Result result);

// "PIR"
std::string request_name(rw::Command command);

// An indented tree of AVPs. Unless `everything`, those that only address a message are left out.
void print_avps(const rw::Message& message, bool everything);

}  // namespace rwgate::pdpe
