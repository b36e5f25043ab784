// The control socket's commands, in JSON. docs/control.md describes them.
#pragma once

#include <string>
#include <string_view>

#include "agent/config/reload.h"
#include "agent/control/capturer.h"
#include "agent/control/control_socket.h"
#include "dataplane/dataplane.h"
#include "diameter/peers.h"
#include "gx/application.h"
#include "policy/session_table.h"
#include "reservation/service.h"

namespace rwgate::agent {

struct Gateway {
  const policy::SessionTable& sessions;
  dataplane::Dataplane& dataplane;
  const diameter::Peers& peers;
  session::Agent& agent;
  pcc::Pull& pull;
  gx::Application& gx;
  const reservation::Service& reservations;
  Reloader& reloader;
  Capturer& capturer;
  const std::map<std::uint32_t, std::uint64_t>& answers;  // How many had each result code.
  net::Instant now;
};

// Never throws on bad input: the reply then has an "error".
void run_command(std::string_view line, const Gateway& gateway, const Respond& respond);

}  // namespace rwgate::agent
