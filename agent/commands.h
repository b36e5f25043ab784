// The control socket's commands, in JSON. docs/control.md describes them.
#pragma once

#include <string>
#include <string_view>

#include "dataplane/dataplane.h"
#include "policy/session_table.h"
#include "rw/stack/node.h"

namespace rwgate::agent {

struct Gateway {
  const policy::SessionTable& sessions;
  dataplane::Dataplane& dataplane;
  const rw::Node& node;
};

// Never throws on bad input: the reply then has an "error".
std::string run_command(std::string_view line, const Gateway& gateway);

}  // namespace rwgate::agent
