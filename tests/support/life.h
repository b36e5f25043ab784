// The agent with a real store, across restarts, on clocks that the test moves.
#pragma once

#include <deque>
#include <functional>

#include "gx/application.h"
#include "reservation/service.h"
#include "session/persistence.h"
#include "tests/support/agent_fixture.h"
#include "tests/support/border.h"
#include "tests/support/folder.h"

namespace rwgate::test {

// What outlasts a run.
struct World {
  World();

  void pass(std::chrono::milliseconds time);
  // `away` is by the wall clock. The boot id stays, as if each commit had reached the disk.
  void reboot(std::chrono::milliseconds away);

  Folder folder;
  GatewaySettings gateway = with_pools({20000, 20001});
  session::Settings settings{.self = kSelf, .checkpoint = std::chrono::minutes(1)};
  std::vector<diameter::PeerStatus> peers{kPdpe};
  reservation::Settings reservation;
  gx::Settings gx;
  // Makes an application besides the product's.
  std::function<std::unique_ptr<session::Application>(session::Agent&)> other_application;
  std::uint64_t store_size = 1 << 30;
  std::string boot = "first";
  net::Time steady = std::chrono::hours(100);
  std::chrono::system_clock::time_point wall{std::chrono::seconds(1'800'000'000)};
};

// One run of the daemon. To destroy it is to kill it.
struct Life final : diameter::Peers {
  explicit Life(World& given, session::Misfits misfits = session::Misfits::kRefuseToStart);

  [[nodiscard]] session::Moment now() const { return {net::Instant(world.steady), world.wall}; }

  std::vector<diameter::Message> ask_all(const std::vector<diameter::Message>& requests,
                                         std::size_t peer = 0);
  std::uint32_t code(const diameter::Message& request) {
    return ask_all({request})[0].result().code;
  }

  // Moves the clocks, and then takes one turn of the daemon's loop.
  void wait(std::chrono::milliseconds time = {});
  // In the name of the peer that it went to.
  void answer(const SentCcr& request, const std::string& avps = "", std::uint32_t result = 2001);
  std::vector<std::string> answer_ccrs(const std::string& avps = "", std::uint32_t result = 2001);

  std::string up(const std::string& source, std::uint16_t port) {
    return gateway.wire.up(udp_frame(source, 4000, kR, port));
  }

  [[nodiscard]] std::vector<diameter::PeerStatus> status() const override { return world.peers; }
  void send(const diameter::Message& request, std::size_t peer, std::uint64_t token,
            std::chrono::milliseconds /*timeout*/) override {
    sent.push_back({request, peer, token});
  }

  Gateway gateway;
  World& world;
  store::Store store;
  session::EpochStart epoch_start;
  session::Records records;
  session::Agent agent;
  pcc::Pull pull{agent};
  rw::Application rw{agent, pull};
  gx::Application pcef{world.gx, agent, pull, [this] { return world.wall; }};
  reservation::Service reservations{world.reservation, agent};
  std::unique_ptr<session::Application> other_application;
  session::Persistence persistence;
  std::deque<SentCcr> sent;
};

// How many seeds a model test plays: RWGATE_MODEL_SEEDS, if it is set.
unsigned model_seeds(unsigned usually);

// A Charging-Rule-Install for all of that host's UDP.
std::string rule_for(const std::string& name, const std::string& host,
                     const std::string& more = "");

}  // namespace rwgate::test
