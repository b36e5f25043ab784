// Decides at a start whether the Origin-State-Id stays.
#pragma once

#include <string>

#include "agent/state/format.h"
#include "store/store.h"

namespace rwgate::agent {

struct Beginning {
  format::Epoch epoch;
  bool may_have_lost_some = false;  // The machine went down with commits still in its memory.
};

// `store` may be null. `boot` tells this run of the machine from others.
Beginning begin_epoch(store::Store* store, const std::string& boot, const format::Moment& now);

std::string boot_id();

}  // namespace rwgate::agent
