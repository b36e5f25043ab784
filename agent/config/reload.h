// Reads the configuration again while the daemon runs.
#pragma once

#include <map>
#include <string>
#include <tl/expected.hpp>
#include <vector>

#include "agent/config/configuration.h"
#include "dataplane/dataplane.h"

namespace rwgate::agent {

// Top-level keys whose value in the file has changed.
struct Reloaded {
  std::vector<std::string> applied;
  std::vector<std::string> needs_restart;
};

class Reloader {
 public:
  Reloader(const Configuration& running, dataplane::Dataplane& dataplane)
      : path_(running.path), in_force_(running.sections), dataplane_(dataplane) {}

  // On an error nothing changes. It logs the outcome too.
  tl::expected<Reloaded, std::string> reload();

 private:
  Reloaded apply(const Configuration& read);

  std::string path_;
  std::map<std::string, std::string> in_force_;
  dataplane::Dataplane& dataplane_;
};

}  // namespace rwgate::agent
