#include "tools/replay/policy_file.h"

#include "config/decision.h"
#include "config/quantities.h"

namespace rwgate::replay {

PolicyFile read_policy_file(const config::Field& root) {
  const config::Mapping keys = root.mapping({"sessions", "access", "qos", "predefined", "admission",
                                             "napt", "lines", "firewall", "link_control"});
  PolicyFile file;
  file.gateway.dataplane.access.push_back({.name = "access"});
  agent::read_enforcement(keys, file.gateway);
  for (const config::Field& prefix : keys.items("access")) {
    file.access.push_back(config::prefix(prefix));
  }
  for (const auto& [name, session] : keys.required("sessions").entries()) {
    file.sessions.push_back({name, config::decision(session.mapping(config::kDecisionKeys))});
  }
  return file;
}

}  // namespace rwgate::replay
