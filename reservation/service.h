// All that the gateway serves of Rt, Rd, Gq', Rr and Rx.
#pragma once

#include <deque>

#include "reservation/delegation/delegation.h"
#include "reservation/server.h"

namespace rwgate::reservation {

class Service {
 public:
  // Registers with the agent, before anything is booked or restored.
  Service(Settings settings, session::Agent& agent);

  [[nodiscard]] const Grants& grants() const { return delegation_.grants(); }
  [[nodiscard]] std::uint64_t mended_filters() const;

 private:
  Settings settings_;
  Reservations reservations_;
  std::deque<Server> servers_;
  Delegation delegation_;
};

}  // namespace rwgate::reservation
