// Configures freeDiameter from our settings, and corrects what it says and does on a new link.
#pragma once

#include "diameter/stack/free_diameter.h"
#include "diameter/stack/settings.h"

namespace rwgate::diameter::fd {

// `settings` must last as long as the process.
void configure(const NodeSettings& settings);

// For the first message on an incoming connection. freeDiameter asks us nothing about a caller who
// names a peer that we connect to, and does not match its certificate to that name. If TLS is due
// with that peer, the caller loses the name.
void vet_caller(msg* message);

// Gives a CER or CEA the Vendor-Id of 7.2.6, our product's name, and our address toward the peer.
void correct_capabilities(msg* message, const peer_hdr* peer);

// freeDiameter turns Nagle's algorithm on, which holds a burst of answers back for 40 ms.
void send_without_delay(peer_hdr* peer);

}  // namespace rwgate::diameter::fd
