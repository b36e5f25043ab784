#include "dataplane/dataplane.h"

#include <algorithm>
#include <deque>

#include "dataplane/io/eal.h"
#include "dataplane/io/port.h"
#include "dataplane/rule_table.h"
#include "dataplane/worker.h"

namespace rwgate::dataplane {
namespace {

bool is_interface(const PortSettings& port) {
  return port.kind == PortSettings::Kind::kInterface;
}

EalSettings eal_settings(const Settings& settings) {
  EalSettings eal{.memory = std::size_t{16} << 20, .arguments = settings.eal_arguments};
  for (const PortSettings& port : {settings.access, settings.core}) {
    eal.memory += is_interface(port) ? 0 : ethdev_port_memory(port, settings.workers);
    if (port.kind == PortSettings::Kind::kPci) {
      eal.pci_devices.push_back(port.device);
    } else if (port.kind == PortSettings::Kind::kVdev) {
      eal.virtual_devices.push_back(port.device);
    }
  }
  eal.hugepages = settings.hugepages.value_or(!eal.pci_devices.empty());
  return eal;
}

// One port's transmit ring holds the other's buffers, so both must stop before either is freed.
struct Ports {
  explicit Ports(const Settings& settings)
      : ingress{open(settings.access, settings.workers), open(settings.core, settings.workers)} {}
  Ports(const Ports&) = delete;
  Ports& operator=(const Ports&) = delete;
  ~Ports() {
    ingress.uplink->close();
    ingress.downlink->close();
  }

  static std::unique_ptr<Port> open(const PortSettings& port, unsigned workers) {
    return is_interface(port) ? open_kernel_port(port, workers) : open_ethdev_port(port, workers);
  }

  PerDirection<std::unique_ptr<Port>> ingress;
};

}  // namespace

struct Dataplane::Parts {
  explicit Parts(const Settings& settings)
      : rules(settings.capacity, settings.workers),
        shared(settings.pipeline),
        eal(eal_settings(settings)),
        ports(settings) {}

  RuleTable rules;
  PipelineShared shared;
  Eal eal;
  Ports ports;
  std::deque<Worker> workers;
};

Dataplane::Dataplane(const Settings& settings) : parts_(std::make_unique<Parts>(settings)) {
  const bool busy_poll =
      settings.busy_poll.value_or(!is_interface(settings.access) || !is_interface(settings.core));
  const auto& ingress = parts_->ports.ingress;
  parts_->shared.egress_mtu = {.uplink = ingress.downlink->mtu(),
                               .downlink = ingress.uplink->mtu()};
  parts_->rules.reserve_pools(settings.pipeline.pools);
  for (unsigned index = 0; index < settings.workers; ++index) {
    const auto cpu = settings.cpus.empty() ? std::nullopt : std::optional(settings.cpus.at(index));
    const PerDirection<Queue*> queues{&ingress.uplink->queue(index),
                                      &ingress.downlink->queue(index)};
    parts_->workers.emplace_back(Worker::Placement{index, cpu, busy_poll}, queues, parts_->rules,
                                 parts_->shared);
  }
}

Dataplane::~Dataplane() = default;

policy::Enforcer& Dataplane::enforcer() {
  return parts_->rules;
}

policy::Octets Dataplane::mtu() const {
  return {std::max(parts_->ports.ingress.uplink->mtu(), parts_->ports.ingress.downlink->mtu())};
}

bool Dataplane::link_is_up(Direction direction) const {
  return parts_->ports.ingress[direction]->link_is_up();
}

Mailbox<Stranger>& Dataplane::strangers() {
  return parts_->shared.strangers.mailbox();
}

Mailbox<Latched>& Dataplane::latches() {
  return parts_->shared.latches;
}

Statistics Dataplane::statistics(Direction direction) {
  Statistics total;
  for (Worker& worker : parts_->workers) {
    const BasicStatistics<Counter>& own = worker.statistics(direction);
    total.received += own.received.read();
    total.forwarded += own.forwarded.read();
    total.link_control += own.link_control.read();
    total.hairpinned += own.hairpinned.read();
    for (std::size_t reason = 0; reason < total.drops.size(); ++reason) {
      total.drops[reason] += own.drops[reason].read();
    }
  }
  total[Drop::kReceiveOverrun] = parts_->ports.ingress[direction]->overruns();
  total.received += total[Drop::kReceiveOverrun];
  return total;
}

}  // namespace rwgate::dataplane
