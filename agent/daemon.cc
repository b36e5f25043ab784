#include "agent/daemon.h"

#include <fmt/format.h>

#include <csignal>
#include <ctime>
#include <stdexcept>

#include "agent/agent.h"
#include "agent/commands.h"
#include "agent/control_socket.h"
#include "agent/records.h"
#include "os/signals.h"
#include "os/socket_address.h"
#include "rw/stack/node.h"

namespace rwgate::agent {
namespace {

using Clock = std::chrono::steady_clock;

// Links and peers are looked at this often.
constexpr auto kTick = std::chrono::milliseconds(100);

policy::Settings with_mtu(policy::Settings settings, policy::Octets mtu) {
  settings.qos.mtu = mtu;
  return settings;
}

policy::Address our_address(const rw::NodeSettings& node) {
  for (const rw::PeerSettings& peer : node.peers) {
    if (const auto local = peer.endpoint
                               ? os::source_address_toward(peer.endpoint->addresses.front())
                               : std::nullopt) {
      return *local;
    }
  }
  return node.listen ? node.listen->addresses.front() : policy::Address{};
}

// The members' order matters: we forward before the CER goes out, and until the DPR has.
class Daemon {
 public:
  explicit Daemon(const Configuration& configuration)
      : signals_(os::watch_for_signals()),
        control_socket_(configuration.control_socket),
        records_(configuration.usage_file, configuration.napt_file),
        dataplane_(configuration.dataplane),
        reloader_(configuration, dataplane_),
        sessions_(dataplane_.enforcer(), with_mtu(configuration.policy, dataplane_.mtu())),
        node_(configuration.diameter),
        agent_(configuration.agent, sessions_, node_, records_) {}
  Daemon(const Daemon&) = delete;
  Daemon& operator=(const Daemon&) = delete;
  ~Daemon() {
    record_latches();
    agent_.close_records(Clock::now());
  }

  void run() {
    enum Source : std::size_t { kSignals, kDiameter, kStrangers, kLatches, kDhcp, kControl };
    std::vector<pollfd> watched;
    for (;;) {
      const Instant wake = attend_to_time();
      watched = {{signals_.get(), POLLIN},
                 {node_.descriptor(), POLLIN},
                 {dataplane_.strangers().descriptor(), POLLIN},
                 {dataplane_.latches().descriptor(), POLLIN},
                 {dataplane_.dhcp_messages().descriptor(), POLLIN}};
      control_socket_.watch(watched);
      const auto wait = std::chrono::ceil<Duration>(wake - Clock::now());
      poll(watched.data(), watched.size(),
           static_cast<int>(std::max(wait, Duration::zero()).count()));

      if (watched[kSignals].revents != 0) {
        if (os::take_signal(signals_) != SIGHUP) {
          return;
        }
        std::ignore = reloader_.reload();
      }
      if (watched[kDhcp].revents != 0) {
        for (const dataplane::DhcpMessage& message : dataplane_.dhcp_messages().take()) {
          agent_.leases().on_message(message, Clock::now());
        }
      }
      if (watched[kLatches].revents != 0) {
        record_latches();
      }
      if (watched[kDiameter].revents != 0) {
        serve_diameter();
      }
      if (watched[kStrangers].revents != 0) {
        for (const dataplane::Stranger& stranger : dataplane_.strangers().take()) {
          agent_.pull().on_stranger(stranger, Clock::now());
        }
      }
      control_socket_.serve(std::span(watched).subspan(kControl), [this](std::string_view line,
                                                                         const Respond& respond) {
        run_command(line, {sessions_, dataplane_, node_, agent_, reloader_, Clock::now()}, respond);
      });
    }
  }

 private:
  void record_latches() {
    for (const dataplane::Latched& latched : dataplane_.latches().take()) {
      records_.write(latched);
    }
  }

  // Returns when it is next due.
  Instant attend_to_time() {
    const Instant now = Clock::now();
    if (now >= next_tick_) {
      agent_.on_bearer(dataplane_.link_is_up(policy::Direction::kUplink) &&
                       dataplane_.link_is_up(policy::Direction::kDownlink));
      dataplane_.expire_connections(now);
      next_tick_ = now + kTick;
    }
    const Instant due = agent_.advance(now);
    records_.flush();
    // Replies on the control socket go out after this, so what they report is in force.
    dataplane_.enforcer().settle();
    return std::min(due, next_tick_);
  }

  // All requests that have queued up share one wait for the workers.
  void serve_diameter() {
    std::vector<std::pair<rw::ReturnPath, rw::Message>> answers;
    for (rw::Event& event : node_.take_events()) {
      if (auto* const request = std::get_if<rw::RequestArrived>(&event)) {
        answers.emplace_back(std::move(request->path),
                             agent_.on_request(request->message, request->peer, Clock::now()));
      } else if (auto* const answer = std::get_if<rw::AnswerArrived>(&event)) {
        agent_.on_answer(answer->token, std::move(answer->message), Clock::now());
      } else {
        throw std::runtime_error("the Diameter stack has stopped");
      }
    }
    dataplane_.enforcer().settle();
    records_.flush();
    for (auto& [path, answer] : answers) {
      node_.answer(std::move(path), answer);
    }
  }

  os::Descriptor signals_;
  ControlSocket control_socket_;
  Records records_;
  dataplane::Dataplane dataplane_;
  Reloader reloader_;
  policy::SessionTable sessions_;
  rw::Node node_;
  Agent agent_;
  Instant next_tick_;
};

}  // namespace

void run_daemon(Configuration configuration) {
  log::set_level(configuration.log_level);
  // Every start begins without sessions, and a higher id tells the PD-PE so.
  configuration.diameter.origin.state_id = static_cast<std::uint32_t>(std::time(nullptr));
  configuration.agent.self = configuration.diameter.origin;
  configuration.agent.charging_address =
      configuration.charging_address.value_or(our_address(configuration.diameter));
  Daemon daemon(configuration);
  std::vector<std::string> access;
  for (const dataplane::PortSettings& port : configuration.dataplane.access) {
    access.push_back(port.device);
  }
  log::info("{} between {} and {} with {} worker(s)",
            configuration.dataplane.routing ? "routing" : "forwarding", fmt::join(access, ", "),
            configuration.dataplane.core.device, configuration.dataplane.workers);
  daemon.run();
  log::info("stopping");
}

void clean_up(const Configuration& configuration) {
  const os::Listener proof_that_none_runs(configuration.control_socket);
  dataplane::Dataplane::clean_up(configuration.dataplane);
}

}  // namespace rwgate::agent
