// Opens the store that the configuration asks for.
#pragma once

#include <memory>

#include "agent/config/configuration.h"
#include "store/store.h"

namespace rwgate::agent {

// Null if the daemon runs without one.
std::unique_ptr<store::Store> open_store(const Configuration& configuration, bool accepts_loss);

}  // namespace rwgate::agent
