// Opens the store at a start, and decides whether the Origin-State-Id stays.
#pragma once

#include <memory>
#include <string>

#include "agent/configuration.h"
#include "agent/state/format.h"
#include "store/store.h"

namespace rwgate::agent {

struct EpochStart {
  format::Epoch epoch;
  bool may_have_lost_some = false;  // But not all.
};

// Null if the daemon runs without one.
std::unique_ptr<store::Store> open_store(const Configuration& configuration, bool accepts_loss);

EpochStart begin_epoch(store::Store& store, const format::Moment& now);
EpochStart begin_without_store(const std::string& state_dir, const format::Moment& now);

}  // namespace rwgate::agent
