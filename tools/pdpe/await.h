// Whether a request of the gateway's is the one that an 'await' step expects.
#pragma once

#include <string>

#include "tools/pdpe/role.h"

namespace rwgate::pdpe {

// `request` is not Rw's.
bool meets(const diameter::Message& request, const Await& step, const Parties& parties);

// "RAR (release-of-bearer) for call"
std::string describe(const Await& step);

}  // namespace rwgate::pdpe
