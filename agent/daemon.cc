#include "agent/daemon.h"

#include <fmt/format.h>

#include <csignal>
#include <stdexcept>

#include "agent/control/commands.h"
#include "agent/control/control_socket.h"
#include "agent/host/host_check.h"
#include "agent/host/nic_claims.h"
#include "agent/host/privileges.h"
#include "agent/metrics/metrics.h"
#include "agent/metrics/metrics_server.h"
#include "agent/open_store.h"
#include "os/service_manager.h"
#include "os/signals.h"
#include "os/socket_address.h"
#include "session/persistence.h"

namespace rwgate::agent {
namespace {

using Clock = std::chrono::steady_clock;
using session::Moment;

// Links and peers are looked at this often.
constexpr auto kTick = std::chrono::milliseconds(100);

constexpr std::size_t kMostDeferred = 4096;

policy::Settings with_mtu(policy::Settings settings, net::Octets mtu) {
  settings.qos.mtu = mtu;
  return settings;
}

net::Address our_address(const diameter::NodeSettings& node) {
  for (const diameter::PeerSettings& peer : node.peers) {
    if (const auto local = peer.endpoint
                               ? os::source_address_toward(peer.endpoint->addresses.front())
                               : std::nullopt) {
      return *local;
    }
  }
  return node.listen ? node.listen->addresses.front() : net::Address{};
}

class Daemon {
 public:
  Daemon(const Configuration& configuration, store::Store* store,
         const session::EpochStart& epoch_start)
      : signals_(os::watch_for_signals()),
        control_socket_(configuration.control_socket),
        records_(configuration.usage_file, configuration.napt_file),
        dataplane_(open_dataplane(configuration.dataplane)),
        reloader_(configuration, dataplane_),
        sessions_(dataplane_.enforcer(), with_mtu(configuration.policy, dataplane_.mtu())),
        node_(configuration.diameter),
        agent_(configuration.agent, sessions_, node_, records_),
        reservations_(configuration.reservation, agent_),
        persistence_(store, epoch_start, agent_, records_) {
    if (configuration.metrics) {
      metrics_.emplace(*configuration.metrics, [this] { return render_metrics(gateway()); });
    }
  }

  // No packet meets half a policy, and we forward before the CER goes out.
  void start(session::Misfits misfits) {
    const Moment began = Moment::now();
    look_at_links();
    persistence_.restore(misfits, began);
    if (!sessions_.sessions().empty()) {
      log::info("restored {} session(s) with {} rule(s) in {:.2f} s", sessions_.sessions().size(),
                sessions_.rule_count(),
                std::chrono::duration<double>(Clock::now() - began.steady).count());
    }
    dataplane_.start();
    node_.start();
    os::ServiceManager::say_ready();
  }

  void run() {
    enum Source : std::size_t {
      kSignals,
      kDiameter,
      kUnmatchedFlows,
      kLatches,
      kDhcp,
      kMetrics,
      kControl
    };
    std::vector<pollfd> watched;
    for (;;) {
      const net::Instant wake = attend_to_time();
      watched = {{signals_.get(), POLLIN},
                 {node_.descriptor(), POLLIN},
                 {dataplane_.unmatched_flows().descriptor(), POLLIN},
                 {dataplane_.latches().descriptor(), POLLIN},
                 {dataplane_.dhcp_messages().descriptor(), POLLIN},
                 {metrics_ ? metrics_->descriptor() : -1, POLLIN}};
      control_socket_.watch(watched);
      const auto wait = std::chrono::ceil<session::Duration>(wake - Clock::now());
      poll(watched.data(), watched.size(),
           static_cast<int>(std::max(wait, session::Duration::zero()).count()));

      if (watched[kLatches].revents != 0) {
        record_latches();
        persistence_.save(Moment::now());
      }
      // All else is saved by now, so a failure here undoes only what these messages did.
      if (watched[kDiameter].revents != 0 || !postponed_.empty()) {
        serve_diameter();
      }
      if (watched[kSignals].revents != 0 && !obey_signal()) {
        return;
      }
      if (watched[kDhcp].revents != 0 || watched[kUnmatchedFlows].revents != 0) {
        meet_subscribers();
      }
      if (watched[kMetrics].revents != 0) {
        metrics_->serve();
      }
      control_socket_.serve(std::span(watched).subspan(kControl),
                            [this](std::string_view line, const Respond& respond) {
                              run_command(line, gateway(), respond);
                            });
    }
  }

  // We forward until the DPR has gone out, and count until the last packet has.
  void stop() {
    os::ServiceManager::say_stopping();
    node_.stop();
    dataplane_.stop();
    record_latches();
    persistence_.close(Moment::now());
  }

 private:
  Gateway gateway() {
    return {sessions_,     dataplane_, node_,     agent_,   rw_,
            reservations_, reloader_,  capturer_, answers_, Clock::now()};
  }

  // False to stop.
  bool obey_signal() {
    if (os::take_signal(signals_) != SIGHUP) {
      return false;
    }
    std::ignore = reloader_.reload();
    return true;
  }

  void look_at_links() {
    if (const auto is_up = dataplane_.bearer_is_up(Clock::now())) {
      agent_.on_bearer(*is_up);
    }
  }

  void record_latches() {
    for (const nat::Latched& latched : dataplane_.latches().take()) {
      records_.write(latched);
      agent_.sessions().on_latched(latched.latch);
    }
  }

  void meet_subscribers() {
    for (const net::DhcpMessage& message : dataplane_.dhcp_messages().take()) {
      rw_.leases().on_message(message, Clock::now());
    }
    for (const policy::UnmatchedFlow& unmatched : dataplane_.unmatched_flows().take()) {
      rw_.pull().on_unmatched_flow(unmatched, Clock::now());
    }
  }

  // Returns when it is next due.
  net::Instant attend_to_time() {
    const Moment now = Moment::now();
    if (now.steady >= next_tick_) {
      look_at_links();
      agent_.look_at_peers(now.steady);
      dataplane_.expire_connections(now.steady);
      capturer_.expire(now.steady);
      if (metrics_) {
        metrics_->serve();
      }
      next_tick_ = now.steady + kTick;
    }
    agent_.run_timers(now.steady);
    // CCRs and replies on the control socket go out after these, so what they say holds.
    persistence_.save(now);
    dataplane_.enforcer().settle();
    // That has waited for every worker, so one that is stuck silences the watchdog too.
    service_manager_.say_alive(now.steady);
    return std::min(agent_.send_requests(now.steady), next_tick_);
  }

  // All requests that have queued up share one commit, and one wait for the workers.
  void serve_diameter() {
    std::vector<diameter::Event> events = node_.take_events();
    const bool has_answers = std::ranges::any_of(events, [](const diameter::Event& event) {
      return std::holds_alternative<diameter::AnswerArrived>(event);
    });
    serve_after_postponed(std::move(events));
    if (has_answers && !postponed_.empty()) {
      serve_after_postponed({});  // What they wait for may have come.
    }
  }

  void serve_after_postponed(std::vector<diameter::Event> news) {
    std::vector<diameter::Event> events = std::exchange(postponed_, {});
    std::ranges::move(news, std::back_inserter(events));
    const session::Persistence::Answers answers = persistence_.serve(events, Moment::now());
    dataplane_.enforcer().settle();
    auto answer = answers.begin();
    for (diameter::Event& event : events) {
      if (auto* const request = std::get_if<diameter::RequestArrived>(&event)) {
        if (const auto& given = *answer++) {
          ++answers_[given->result().code];
          node_.answer(std::move(request->path), *given);
        } else {
          postpone(std::move(*request));
        }
      } else if (std::holds_alternative<diameter::StackStopped>(event)) {
        throw std::runtime_error("the Diameter stack has stopped");
      }
    }
  }

  // Its peer is read on meanwhile, since it may be the one to send what the request waits for.
  void postpone(diameter::RequestArrived request) {
    if (postponed_.size() < kMostDeferred) {
      request.path.defer();
    }
    postponed_.emplace_back(std::move(request));
  }

  os::Descriptor signals_;
  ControlSocket control_socket_;
  session::Records records_;
  dataplane::Dataplane dataplane_;
  Reloader reloader_;
  policy::SessionTable sessions_;
  diameter::Node node_;
  session::Agent agent_;
  rw::Application rw_{agent_};
  reservation::Service reservations_;
  session::Persistence persistence_;
  std::vector<diameter::Event> postponed_;  // Requests that their application answers later.
  Capturer capturer_{dataplane_};
  std::map<std::uint32_t, std::uint64_t> answers_{{diameter::result::kSuccess.code, 0}};
  std::optional<MetricsServer> metrics_;
  os::ServiceManager service_manager_;
  net::Instant next_tick_;
};

void log_ports(const dataplane::Settings& settings) {
  std::vector<std::string> access;
  for (const dataplane::PortSettings& port : settings.access) {
    access.push_back(port.device);
  }
  log::info("{} between {} and {} with {} worker(s)", settings.routing ? "routing" : "forwarding",
            fmt::join(access, ", "), settings.core.device, settings.workers);
}

}  // namespace

void run_daemon(Configuration configuration, const RecoveryOptions& recovery) {
  log::set_level(configuration.log_level);
  const NicClaims nics = claim_nics_for_daemon(configuration.dataplane);
  require_hugepages(configuration.dataplane);
  drop_privileges(configuration);
  const std::unique_ptr<store::Store> store = open_store(configuration, recovery.accepts_loss);
  const session::EpochStart epoch_start =
      store ? session::begin_epoch(*store, Moment::now())
            : session::begin_without_store(configuration.state_dir, Moment::now());
  configuration.diameter.origin.state_id = epoch_start.epoch.state_id;
  configuration.agent.self = configuration.diameter.origin;
  configuration.agent.charging_address =
      configuration.charging_address.value_or(our_address(configuration.diameter));
  if (!store) {
    configuration.agent.checkpoint.reset();
  }

  Daemon daemon(configuration, store.get(), epoch_start);
  daemon.start(recovery.releases_misfits ? session::Misfits::kRelease
                                         : session::Misfits::kRefuseToStart);
  log_ports(configuration.dataplane);
  daemon.run();
  log::info("stopping");
  daemon.stop();
}

void clean_up(const Configuration& configuration) {
  const os::Listener proof_that_none_runs(configuration.control_socket);
  dataplane::Dataplane::clean_up(configuration.dataplane);
}

void discard_state(const Configuration& configuration) {
  if (const auto aside = store::Store::set_aside(configuration.state_dir)) {
    log::info("the store is now {}; the next start begins without sessions", *aside);
  } else {
    log::info("{} has no store", configuration.state_dir);
  }
}

}  // namespace rwgate::agent
