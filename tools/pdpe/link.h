// The PD-PE's connection to one gateway. It answers CCRs whenever its owner waits.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <stdexcept>
#include <vector>

#include "diameter/stack/node.h"
#include "os/descriptor.h"
#include "tools/pdpe/scenario.h"

namespace rwgate::pdpe {

using Clock = std::chrono::steady_clock;

struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("interrupted") {}
};

class Link {
 public:
  static constexpr std::chrono::seconds kAnswerTimeout{10};

  struct Activity {
    std::vector<diameter::AnswerArrived> answers;
    bool has_input = false;
  };

  Link(const Scenario& scenario, std::function<void(const diameter::Message&)> on_request);

  // Returns the gateway's identity, or throws if none connects in time.
  std::string await_gateway(std::chrono::seconds timeout);

  // Exactly one answer with this token follows, which is empty after kAnswerTimeout.
  void send(const Send& request, std::uint64_t token = 0);

  // Waits once, until `deadline` at most, also for `input` to be readable. Throws Interrupted.
  Activity serve(Clock::time_point deadline, int input = -1);

 private:
  void answer(diameter::RequestArrived request);

  diameter::Origin self_;
  Policy pull_;
  std::function<void(const diameter::Message&)> on_request_;
  diameter::EndToEndIds ids_;
  os::Descriptor stop_signals_;
  diameter::Node node_;
  diameter::Party gateway_;
  std::size_t peer_ = 0;
};

}  // namespace rwgate::pdpe
