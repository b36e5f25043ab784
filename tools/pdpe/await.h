// Whether a request of the gateway's is the one that an 'await' or 'ccr' step expects.
#pragma once

#include <string>

#include "tools/pdpe/pcrf.h"

namespace rwgate::pdpe {

// `request` is neither Rw's nor Gx's.
bool meets(const diameter::Message& request, const Await& step, const Parties& parties);
bool meets(const Ccr& ccr, const AwaitCcr& step, const Pcrf& pcrf);

// "RAR (release-of-bearer) for call"
std::string describe(const Await& step);
// "CCR (update, usage-report) for home"
std::string describe(const AwaitCcr& step);

}  // namespace rwgate::pdpe
