#include "agent/daemon.h"

#include <ctime>
#include <stdexcept>

#include "agent/agent.h"
#include "agent/commands.h"
#include "agent/control_socket.h"
#include "os/signals.h"

namespace rwgate::agent {
namespace {

policy::QosSettings with_mtu(policy::QosSettings settings, policy::Octets mtu) {
  settings.mtu = mtu;
  return settings;
}

// The members' order matters: we forward before the CER goes out, and until the DPR has.
class Daemon {
 public:
  explicit Daemon(const Configuration& configuration)
      : stop_signals_(os::watch_for_stop_signals()),
        control_socket_(configuration.control_socket),
        dataplane_(configuration.dataplane),
        sessions_(dataplane_.enforcer(), with_mtu(configuration.qos, dataplane_.mtu())),
        agent_(configuration.diameter.origin, configuration.assigned, sessions_),
        node_(configuration.diameter) {}

  void run() {
    std::vector<pollfd> watched;
    for (;;) {
      watched = {{stop_signals_.get(), POLLIN}, {node_.descriptor(), POLLIN}};
      control_socket_.watch(watched);
      poll(watched.data(), watched.size(), -1);
      if (watched[0].revents != 0) {
        return;
      }
      if (watched[1].revents != 0) {
        serve_diameter();
      }
      control_socket_.serve(std::span(watched).subspan(2), [this](std::string_view line) {
        return run_command(line, {sessions_, dataplane_, node_});
      });
    }
  }

 private:
  // All requests that have queued up share one wait for the workers.
  void serve_diameter() {
    std::vector<std::pair<rw::ReturnPath, rw::Message>> answers;
    for (rw::Event& event : node_.take_events()) {
      if (auto* const request = std::get_if<rw::RequestArrived>(&event)) {
        answers.emplace_back(std::move(request->path), agent_.handle(request->message));
      } else if (std::holds_alternative<rw::StackStopped>(event)) {
        throw std::runtime_error("the Diameter stack has stopped");
      }
    }
    dataplane_.enforcer().settle();
    for (auto& [path, answer] : answers) {
      node_.answer(std::move(path), answer);
    }
  }

  os::Descriptor stop_signals_;
  ControlSocket control_socket_;
  dataplane::Dataplane dataplane_;
  policy::SessionTable sessions_;
  Agent agent_;
  rw::Node node_;
};

}  // namespace

void run_daemon(Configuration configuration) {
  log::set_level(configuration.log_level);
  if (configuration.has_napt) {
    log::warning("'napt' has no effect: this gateway refuses rules with a Binding-Information");
  }
  // Every start begins without sessions, and a higher id tells the PD-PE so.
  configuration.diameter.origin.state_id = static_cast<std::uint32_t>(std::time(nullptr));
  Daemon daemon(configuration);
  log::info("forwarding between {} and {} with {} worker(s)", configuration.dataplane.access.device,
            configuration.dataplane.core.device, configuration.dataplane.workers);
  daemon.run();
  log::info("stopping");
}

}  // namespace rwgate::agent
