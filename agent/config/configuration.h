// rwgated's configuration file. docs/configuration.md describes each key.
#pragma once

#include <string>

#include "config/field.h"
#include "dataplane/settings.h"
#include "diameter/stack/settings.h"
#include "gx/settings.h"
#include "os/log.h"
#include "os/unix_socket.h"
#include "policy/session_table.h"
#include "reservation/settings.h"
#include "session/settings.h"
#include "store/store.h"

namespace rwgate::agent {

struct Configuration {
  diameter::NodeSettings diameter;
  dataplane::Settings dataplane;
  policy::Settings policy;
  session::Settings agent;
  reservation::Settings reservation;
  gx::Settings gx;
  std::optional<net::Address> charging_address;
  std::string state_dir = "/var/lib/rwgate";
  std::optional<store::Settings> store;
  std::optional<net::TransportAddress> metrics;
  std::string usage_file;
  std::string napt_file;
  std::string control_socket = os::kDefaultControlSocket;
  log::Level log_level = log::Level::kInfo;
  std::string path;
  std::map<std::string, std::string> sections;  // Each top-level key's fingerprint.
};

// These throw config::Error.
Configuration load_configuration(const std::string& path);
Configuration read_configuration(const config::Field& root);
// Only the sections that say what becomes of a packet. The access ports must be there.
void read_enforcement(const config::Mapping& keys, Configuration& result);

}  // namespace rwgate::agent
