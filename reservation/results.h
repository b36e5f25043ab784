// Why an AAR is refused, in each interface's own result codes.
#pragma once

#include "diameter/check.h"
#include "policy/refusal.h"
#include "policy/session.h"
#include "reservation/interface.h"

namespace rwgate::reservation {

// The engine speaks in ETSI's codes, and this turns them into the interface's.
diameter::Result result_on(const Interface& interface, diameter::Result result);

// `session` is as the AAR found it.
diameter::Fault fault_of(policy::Refusal refusal, const policy::Session& session,
                         const Interface& interface);

// For a request that cannot be stored. It need not have passed check().
diameter::Result result_for_full_store(const diameter::Message& request, bool has_session);

}  // namespace rwgate::reservation
