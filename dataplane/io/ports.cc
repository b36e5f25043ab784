#include "dataplane/io/ports.h"

#include <algorithm>

#include "dataplane/routing/router.h"

namespace rwgate::dataplane {

Ports::Ports(const Settings& settings) {
  for (const PortSettings& port : settings.ports()) {
    const auto open =
        port.kind == PortSettings::Kind::kInterface ? open_kernel_port : open_ethdev_port;
    ports_.push_back(open(port, settings));
  }
}

// One port's transmit ring holds another's buffers, so all must stop before any is freed.
Ports::~Ports() {
  std::ranges::for_each(ports_, &Port::close);
}

EalSettings eal_settings_for(const Settings& settings) {
  EalSettings eal{.memory = std::size_t{16} << 20, .arguments = settings.eal_arguments};
  for (const PortSettings& port : settings.ports()) {
    if (port.kind != PortSettings::Kind::kInterface) {
      eal.memory += ethdev_port_memory(port, settings);
      (port.kind == PortSettings::Kind::kPci ? eal.pci_devices : eal.virtual_devices)
          .push_back(port.device);
    }
  }
  eal.memory += settings.routing ? Router::heap_size_for(*settings.routing) : 0;
  eal.hugepages = settings.hugepages.value_or(!eal.pci_devices.empty());
  return eal;
}

std::span<const std::unique_ptr<Port>> Ports::of(net::Direction ingress) const {
  return ingress == net::Direction::kUplink ? all().first(ports_.size() - 1) : all().last(1);
}

std::uint32_t Ports::least_mtu(net::Direction ingress) const {
  return (*std::ranges::min_element(of(ingress), {}, &Port::mtu))->mtu();
}

net::PerDirection<Queue*> Ports::queues_for(unsigned worker) {
  std::vector<Queue*> access;
  for (const auto& port : of(net::Direction::kUplink)) {
    access.push_back(&port->queue(worker));
  }
  return {access.size() == 1 ? access[0] : &groups_.emplace_back(access),
          &ports_.back()->queue(worker)};
}

}  // namespace rwgate::dataplane
