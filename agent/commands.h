// The control socket's commands, in JSON. docs/control.md describes them.
#pragma once

#include <string>
#include <string_view>

#include "agent/agent.h"
#include "agent/capturer.h"
#include "agent/control_socket.h"
#include "agent/reload.h"
#include "dataplane/dataplane.h"
#include "policy/session_table.h"
#include "rw/peers.h"

namespace rwgate::agent {

struct Gateway {
  const policy::SessionTable& sessions;
  dataplane::Dataplane& dataplane;
  const rw::Peers& peers;
  Agent& agent;
  Reloader& reloader;
  Capturer& capturer;
  const std::map<std::uint32_t, std::uint64_t>& answers;  // How many had each result code.
  Instant now;
};

// Never throws on bad input: the reply then has an "error".
void run_command(std::string_view line, const Gateway& gateway, const Respond& respond);

}  // namespace rwgate::agent
