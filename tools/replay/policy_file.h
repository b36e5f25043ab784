// What a capture is replayed against. docs/replay.md describes the file.
#pragma once

#include <string>
#include <vector>

#include "agent/config/configuration.h"

namespace rwgate::replay {

struct PolicyFile {
  struct Session {
    config::Field name;
    policy::Decision decision;
  };

  agent::Configuration gateway;
  std::vector<net::Prefix> access;  // The addresses on that side.
  std::vector<Session> sessions;
};

// Throws config::Error.
PolicyFile read_policy_file(const config::Field& root);

}  // namespace rwgate::replay
