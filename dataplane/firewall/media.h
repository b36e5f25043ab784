// Checks that a UDP payload has the headers of RTP or RTCP (RFC 3550, appendix A).
#pragma once

#include <cstddef>

#include "dataplane/firewall/settings.h"
#include "dataplane/vocabulary.h"
#include "net/wire.h"

namespace rwgate::dataplane {

// Of a first fragment, only the start can be checked.
bool is_media(wire::Bytes payload, bool is_whole, Media kind);

}  // namespace rwgate::dataplane
