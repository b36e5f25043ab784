// The PE-PE's procedures: what each request does to the sessions. It does no I/O, and belongs to
// the control thread.
#pragma once

#include "policy/session_table.h"
#include "rw/message.h"
#include "rw/request.h"

namespace rwgate::agent {

class Agent {
 public:
  Agent(rw::Origin self, policy::Assigned assigned, policy::SessionTable& sessions)
      : self_(std::move(self)), assigned_(assigned), sessions_(sessions) {}

  // The answer may leave once the enforcer has settled.
  rw::Message handle(const rw::Message& request);

 private:
  tl::expected<void, rw::Fault> execute(const rw::Request& request);

  rw::Origin self_;
  policy::Assigned assigned_;
  policy::SessionTable& sessions_;
};

}  // namespace rwgate::agent
