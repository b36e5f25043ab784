// The capabilities exchange, peer by peer. freeDiameter has one list of applications for all.
#pragma once

#include <cstdint>
#include <vector>

#include "diameter/stack/internals.h"
#include "diameter/stack/settings.h"

namespace rwgate::diameter::fd {

// Gives freeDiameter all that are registered.
void advertise_applications();

// Kamailio leaves it out of some CERs, and we dial only configured addresses anyway.
void make_host_address_optional();

// Leaves a CER or CEA only `applications` and their vendors. Gives it the first one's Vendor-Id,
// our product's name, and our address toward the peer, if it is known.
void correct_capabilities(msg* message, const std::vector<std::uint32_t>& applications,
                          const peer_hdr* peer);

// Those of `applications` that the peer has just advertised.
std::vector<std::uint32_t> offered_by(const peer_hdr& peer,
                                      const std::vector<std::uint32_t>& applications);

// freeDiameter believes the name in a caller's CER. If TLS is due with that peer, the caller keeps
// the name only if the peer is one that connects to us, and the certificate bears it.
void vet_caller(msg* cer, cnxctx* transport, const NodeSettings& settings);

}  // namespace rwgate::diameter::fd
