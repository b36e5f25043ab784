// Rewrites the records of an older store in the present format.
#pragma once

#include "session/store_clock.h"
#include "store/store.h"

namespace rwgate::session {

// It is all one change, which lasts only once the caller has called Store::finish_upgrade(). Until
// then the older release can still open the store. Throws if it cannot be read or written.
void migrate(store::Store& store, const Moment& now);

}  // namespace rwgate::session
