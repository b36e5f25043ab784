#include "dataplane/io/port_trial.h"

#include <algorithm>
#include <array>
#include <deque>

#include "dataplane/io/ethdev.h"
#include "dataplane/io/memory_plan.h"
#include "os/pci_device.h"

namespace rwgate::dataplane {
namespace {

std::vector<std::string> devices_to_try(const PortSettings& port) {
  if (port.kind != PortSettings::Kind::kVdev) {
    return port.pci_devices();
  }
  // A memif server would take its socket. Without arguments it is a client with the same abilities.
  return {port.has_driver("net_memif") ? name_of_device(port.device) : port.device};
}

// Where Linux keeps the interface, promiscuous mode would be the interface's, and outlast us.
bool has_own_filters(const Ethdev& ethdev) {
  const os::PciDevice nic(ethdev.name());
  return nic.exists() && !nic.is_shared_with_kernel();
}

}  // namespace

bool has_harmless_trial(const PortSettings& port) {
  constexpr std::array kHarmless{"net_af_packet", "net_memif", "net_null", "net_ring"};
  return !port.pci_devices().empty() || std::ranges::any_of(kHarmless, [&](const char* driver) {
    return port.has_driver(driver);
  });
}

// A bond sets up its members only when it starts, so here each is set up as the bond would do it.
tl::expected<std::string, std::string> try_port(const PortSettings& port,
                                                const Settings& settings) try {
  const BufferPool pool = make_pool(pool_plan_for(port, settings));
  std::deque<Ethdev> ethdevs;
  DriverQuirks quirks;
  for (const std::string& device : devices_to_try(port)) {
    quirks |= ethdevs.emplace_back(device).abilities().quirks;
  }
  std::string trouble;
  for (Ethdev& ethdev : ethdevs) {
    const EthdevAbilities own = ethdev.abilities();
    ethdev.set_up({settings.workers, port.mtu, kDescriptors, pool.get(),
                   EthdevAbilities{own.queue_pairs, own.largest_mtu, quirks}});
    if (trouble.empty() && has_own_filters(ethdev)) {
      trouble = ethdev.receive_all(!settings.routing, own.quirks);
    }
  }
  return trouble;
} catch (const std::exception& error) {
  return tl::unexpected(error.what());
}

}  // namespace rwgate::dataplane
