// The client of Rt, Rd, Gq', Rr's request model and Rx.
#pragma once

#include <string>
#include <unordered_map>

#include "tools/pdpe/role.h"

namespace rwgate::pdpe {

class ReservationClient final : public Role {
 public:
  // Throws if a filter says "assigned" and the session has no address for it.
  diameter::AvpWriter compose(const Send& request, const Parties& parties) override;
  void on_answer(const diameter::Message& answer) override;
  // A RAR or an ASR only informs. The STR that follows an ASR is a step of the scenario.
  diameter::Reply reply_to(const diameter::Message& /*request*/) override { return {}; }

 private:
  // By Session-Id. A stateless server finds the session by its Class alone.
  std::unordered_map<std::string, std::string> classes_;
};

}  // namespace rwgate::pdpe
