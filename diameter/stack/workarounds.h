// Where we step into freeDiameter's work, and why.
#pragma once

#include <deque>
#include <string_view>

#include "diameter/stack/peer.h"

namespace rwgate::diameter::fd {

// Throws for any version but the one that the workarounds were made for.
void require_known_version(std::string_view version);

// Before configure(). Both arguments must last as long as the process.
void replace_faulty_parts(const NodeSettings& settings, std::deque<Peer>& peers);

// After configure().
void add_hooks();

}  // namespace rwgate::diameter::fd
