// Configures freeDiameter from our settings.
#pragma once

#include "diameter/stack/free_diameter.h"
#include "diameter/stack/settings.h"

namespace rwgate::diameter::fd {

void configure(const NodeSettings& settings);

// freeDiameter turns Nagle's algorithm on, which holds a burst of answers back for 40 ms.
void send_without_delay(peer_hdr* peer);

}  // namespace rwgate::diameter::fd
