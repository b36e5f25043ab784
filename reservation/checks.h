// What an AAR must bring, and must leave alone, apart from its media.
#pragma once

#include "policy/session.h"
#include "reservation/state.h"

namespace rwgate::reservation {

// `avps` are the AAR's.
OrFault<void> check_first_aar(diameter::Avps avps, const Aar& aar, const Interface& interface);
OrFault<void> check_later_aar(diameter::Avps avps, const Aar& aar, const Interface& interface,
                              const session::Dialog& dialog, const policy::Session& session);
OrFault<void> check_priorities(const Aar& aar, policy::Priority highest);

}  // namespace rwgate::reservation
