// Decides at a start whether the Origin-State-Id stays.
#pragma once

#include <memory>
#include <string>

#include "session/format.h"
#include "store/store.h"

namespace rwgate::session {

struct EpochStart {
  format::Epoch epoch;
  bool may_have_lost_some = false;  // But not all.
};

EpochStart begin_epoch(store::Store& store, const Moment& now);
EpochStart begin_without_store(const std::string& state_dir, const Moment& now);

}  // namespace rwgate::session
