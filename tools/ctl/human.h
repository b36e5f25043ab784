// Values as people read them.
#pragma once

#include <cstdint>
#include <string>

#include "tools/ctl/client.h"

namespace rwgate::ctl {

std::string ascii(const Json& value);    // One line of JSON.
std::string cell(const Json& value);     // "-" for null.
std::string printed(const Json& value);  // The same, safe for a terminal.

// The Session-Id under `key`, in a form that can be given back to a command.
std::string session_id(const Json& holder, const char* key);

// To three figures: 1.25M, 20Mbit/s, 64kB.
std::string scaled(double value, std::string_view unit);
std::string rate(const Json& bits_per_second);
std::string duration(const Json& milliseconds);

// Of a rule in one direction: "gate open, peak 2Mbit/s, DSCP 46".
std::string treatment(const Json& flow);
// What follows a rule's name: ", precedence 10, firewall mode 2", or less.
std::string rank_and_mode(const Json& rule);
std::uint64_t sum_of(const Json& counts);

}  // namespace rwgate::ctl
