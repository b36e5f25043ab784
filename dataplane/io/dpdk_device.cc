// A PCI NIC, or any virtual device that needs nothing of its own.

#include <algorithm>
#include <deque>

#include "dataplane/io/device.h"
#include "dataplane/io/ethdev.h"
#include "dataplane/io/ethdev_queue.h"
#include "dataplane/io/memory_plan.h"
#include "dataplane/linux/kernel_interface.h"

namespace rwgate::dataplane {
namespace {

using Clock = std::chrono::steady_clock;

std::deque<KernelInterface> watch_interfaces_of(const PortSettings& port) {
  std::deque<KernelInterface> interfaces;
  for (const std::string& name : port.interfaces()) {
    interfaces.emplace_back(name);
  }
  return interfaces;
}

class DpdkDevice final : public Device {
 public:
  explicit DpdkDevice(const DeviceSettings& settings)
      : mtu_(static_cast<std::uint16_t>(settings.port.mtu)),
        is_nic_(settings.port.kind == PortSettings::Kind::kPci),
        interfaces_(watch_interfaces_of(settings.port)),
        ethdev_(settings.port.device),
        can_transmit_(!is_nic_) {
    const EthdevAbilities abilities = ethdev_.abilities();
    const std::vector<QueuePair> pairs = queue_pairs_of(
        ethdev_.id(),
        ethdev_.start({settings.workers, mtu_, kDescriptors, settings.pool.get(), abilities}));
    if (abilities.quirks.may_miss_a_reset) {
      constexpr auto kLongestNegotiation = std::chrono::seconds(10);
      needs_link_from_ = Clock::now() + kLongestNegotiation;
    }
    trouble_ = ethdev_.receive_all(settings.is_wire, abilities.quirks);
    for (unsigned worker = 0; worker < settings.workers; ++worker) {
      queues_.emplace_back(share_of(worker, settings.workers, pairs), mtu_, can_transmit_);
    }
  }

  Queue& queue(unsigned worker) override { return queues_.at(worker); }

  tl::expected<DeviceState, std::string> poll() override {
    if (const auto failure = ethdev_.failure()) {
      return tl::unexpected(*failure);
    }
    DeviceState state{
        ethdev_.link_is_up(), {mtu_, FrameLimit::Tags::kTwo}, ethdev_.mac(), trouble_};
    if (needs_link_from_ && state.link_is_up) {
      needs_link_from_ = Clock::now();
    } else if (needs_link_from_ && Clock::now() >= *needs_link_from_) {
      return tl::unexpected(ethdev_.name() + " has no link, and its parent may have reset it");
    }
    // Drivers on packet sockets know nothing of their interface's link or MTU.
    for (KernelInterface& interface : interfaces_) {
      if (const auto present = interface.refresh(); !present) {
        return tl::unexpected(present.error());
      }
      state.link_is_up = state.link_is_up && interface.state().has_link;
      if (interface.state().mtu <= state.limit.mtu) {
        state.limit = {interface.state().mtu, FrameLimit::Tags::kOneCustomerTag};
      }
    }
    can_transmit_ = state.link_is_up || !is_nic_;
    return state;
  }

  Losses take_losses() override {
    Losses losses = ethdev_.take_losses();
    for (KernelInterface& interface : interfaces_) {
      losses += interface.take_losses();
    }
    for (EthdevQueue& queue : queues_) {
      losses.overruns += queue.take_overruns();
    }
    return losses;
  }

 private:
  std::uint16_t mtu_;
  bool is_nic_;
  std::deque<KernelInterface> interfaces_;
  Ethdev ethdev_;
  std::atomic<bool> can_transmit_;
  std::string trouble_;
  std::optional<net::Instant> needs_link_from_;  // Or else it is reset, to be sure.
  std::deque<EthdevQueue> queues_;
};

}  // namespace

std::unique_ptr<Device> open_dpdk_device(const DeviceSettings& settings) {
  return std::make_unique<DpdkDevice>(settings);
}

}  // namespace rwgate::dataplane
