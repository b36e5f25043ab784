// The connection to one gateway. It answers the gateway's requests whenever its owner waits.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <set>
#include <stdexcept>
#include <vector>

#include "diameter/stack/node.h"
#include "os/descriptor.h"
#include "tools/pdpe/delegation_peer.h"
#include "tools/pdpe/pcrf.h"
#include "tools/pdpe/reservation_client.h"
#include "tools/pdpe/rw_server.h"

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

  using OnRequest =
      std::function<void(const diameter::Message& request, const diameter::Message& answer)>;

  Link(const Scenario& scenario, OnRequest on_request);

  // Returns the gateway's identity, or throws if none with the scenario's applications connects in
  // time.
  std::string await_gateway(std::chrono::seconds timeout);

  // Exactly one answer with this token follows, which is empty after kAnswerTimeout.
  void send(const Send& request, std::uint64_t token = 0);

  // Waits once, until `deadline` at most, also for `input` to be readable. Throws Interrupted.
  Activity serve(Clock::time_point deadline, int input = -1);

  [[nodiscard]] const Parties& parties() const { return parties_; }
  Pcrf& pcrf() { return pcrf_; }

 private:
  Role& role_in(std::uint32_t application);
  void answer(diameter::RequestArrived request);

  Parties parties_;
  std::set<std::uint32_t> applications_;
  RwServer rw_;
  Pcrf pcrf_;
  ReservationClient reservations_;
  DelegationPeer delegation_;
  OnRequest on_request_;
  diameter::EndToEndIds ids_;
  os::Descriptor stop_signals_;
  diameter::Node node_;
  std::size_t peer_ = 0;
};

}  // namespace rwgate::pdpe
