// The RARs and ASRs by which the gateway tells a client what has become of its session.
#pragma once

#include <optional>
#include <vector>

#include "reservation/interface.h"
#include "session/owed_request.h"

namespace rwgate::reservation {

// `ended_bundle` is the session's, if it is the last one there.
std::vector<session::OwedRequest> notices_of(const session::Report& report,
                                             const session::OwedRequest& occasion,
                                             const session::Dialog& dialog,
                                             const Interface& interface,
                                             std::optional<std::uint32_t> ended_bundle);

diameter::Message compose_notice(const session::Dialog& dialog, const session::OwedRequest& request,
                                 const session::Delivery& delivery, const diameter::Origin& self);

// Whether the client hears that the gateway has ended its session, and so will send an STR.
bool is_told_of_end(const session::Dialog& dialog, const Interface& interface,
                    session::TerminationCause cause);

}  // namespace rwgate::reservation
