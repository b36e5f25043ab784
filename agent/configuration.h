// rwgated's configuration file. docs/configuration.md describes each key.
#pragma once

#include <string>

#include "config/field.h"
#include "dataplane/settings.h"
#include "os/log.h"
#include "policy/treatment.h"
#include "rw/stack/settings.h"

namespace rwgate::agent {

inline constexpr const char* kDefaultControlSocket = "/run/rwgate/control.sock";

struct Configuration {
  rw::NodeSettings diameter;
  dataplane::Settings dataplane;
  policy::QosSettings qos;
  policy::Assigned assigned = policy::Assigned::kRefused;
  std::string state_dir = "/var/lib/rwgate";
  std::string control_socket = kDefaultControlSocket;
  log::Level log_level = log::Level::kInfo;
  bool has_napt = false;
};

// Throws config::Error.
Configuration read_configuration(const config::Field& root);

}  // namespace rwgate::agent
