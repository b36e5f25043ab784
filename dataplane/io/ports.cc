#include "dataplane/io/ports.h"

#include <algorithm>

#include "dataplane/io/memory_plan.h"
#include "dataplane/io/port_monitor.h"

namespace rwgate::dataplane {
namespace {

std::unique_ptr<Device> open_device(const DeviceSettings& settings) {
  switch (settings.port.kind) {
    case PortSettings::Kind::kInterface:
      return open_kernel_device(settings);
    case PortSettings::Kind::kBond:
      return open_bond_device(settings);
    default:
      return settings.port.is_af_xdp() ? open_af_xdp_device(settings) : open_dpdk_device(settings);
  }
}

}  // namespace

Ports::Ports(Settings settings, const Grace& grace, PerDirection<EgressLimits>& limits)
    : settings_(std::move(settings)), grace_(grace), bells_(settings_.workers) {
  for (const PortSettings& port : settings_.access) {
    add(port, Direction::kUplink, static_cast<PortIndex>(ports_.size()), limits.downlink);
  }
  add(settings_.core, Direction::kDownlink, 0, limits.uplink);
  monitor_ = std::make_unique<PortMonitor>(all());
}

Ports::~Ports() = default;

void Ports::add(const PortSettings& port, Direction ingress, PortIndex index,
                EgressLimits& limits) {
  const auto open = [this, &port](const BufferPool& pool) {
    return open_device({port, settings_.workers, !settings_.routing, pool});
  };
  const auto queues_changed = [this] {
    grace_.wait();
    std::ranges::for_each(bells_, &os::Doorbell::ring);
  };
  const auto publish = [&limits, index](FrameLimit limit) { limits.set(index, limit); };
  ports_.push_back(std::make_unique<Port>(port, ingress, settings_.workers,
                                          make_pool(pool_plan_for(port, settings_)),
                                          Port::Hooks{open, queues_changed, publish}));
}

std::span<const std::unique_ptr<Port>> Ports::of(Direction ingress) const {
  return ingress == Direction::kUplink ? all().first(ports_.size() - 1) : all().last(1);
}

LinkState Ports::link(Direction ingress) const {
  LinkState best = LinkState::kDown;
  for (const auto& port : of(ingress)) {
    best = std::max(best, port->link());
  }
  return best;
}

WorkerQueues Ports::queues_for(unsigned worker) {
  std::vector<Queue*> each;
  for (const auto& port : ports_) {
    each.push_back(&port->queue(worker));
  }
  Queue* const access =
      each.size() == 2 ? each[0] : &groups_.emplace_back(std::vector(each.begin(), each.end() - 1));
  return {{access, each.back()}, each, &bells_.at(worker)};
}

}  // namespace rwgate::dataplane
