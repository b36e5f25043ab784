// A kernel interface, through DPDK's AF_XDP driver.
//
// Frames are copied out of the UMEM as they arrive. The driver never gives back the buffers in its
// rings, so they must end with the device, and could not if another port still held one of them.

#include <absl/cleanup/cleanup.h>
#include <fmt/core.h>

#include <cstring>
#include <deque>
#include <stdexcept>

#include "dataplane/classifier/classifier.h"
#include "dataplane/io/af_xdp_queues.h"
#include "dataplane/io/device.h"
#include "dataplane/io/ethdev.h"
#include "dataplane/io/ethdev_queue.h"
#include "dataplane/io/mbuf.h"
#include "dataplane/io/xdp_descriptors.h"

namespace rwgate::dataplane {
namespace {

// As many as the driver puts in a fill ring. That then runs dry before the receive ring is full,
// and only the first of these two losses is reported.
constexpr std::uint16_t kXdpDescriptors = 2048;

class XdpQueue final : public EthdevQueue {
 public:
  XdpQueue(std::vector<QueuePair> pairs, std::uint32_t mtu, const std::atomic<bool>& can_transmit,
           const BufferPool& pool)
      : EthdevQueue(std::move(pairs), mtu, can_transmit), pool_(pool.get()) {}

  std::size_t receive(std::span<rte_mbuf*> frames) override {
    std::array<rte_mbuf*, kMaxBurst> buffer;
    const auto room = std::span(buffer).first(frames.size());
    const auto arrived = room.first(EthdevQueue::receive(room));
    if (arrived.empty()) {
      return 0;
    }
    const bool has_buffers =
        rte_pktmbuf_alloc_bulk(pool_, frames.data(), static_cast<unsigned>(arrived.size())) == 0;
    const std::size_t count = has_buffers ? arrived.size() : 0;
    for (std::size_t index = 0; index < count; ++index) {
      const wire::Bytes bytes = bytes_of(*arrived[index]);
      std::memcpy(room_of(*frames[index]).data(), bytes.data(), bytes.size());
      set_length(*frames[index], bytes.size());
    }
    count_overruns(arrived.size() - count);
    free_all(arrived);
    return count;
  }

 private:
  rte_mempool* pool_;
};

std::string interface_of(const PortSettings& port) {
  const auto name = xdp_interface_of(port);
  if (!name) {
    throw std::runtime_error(name.error());
  }
  return *name;
}

XdpQueues plan_for(const PortSettings& port, const std::string& interface, unsigned workers) {
  auto plan = xdp_queues_for(port, channels_of(interface), workers);
  if (!plan) {
    throw std::runtime_error(plan.error());
  }
  return std::move(*plan);
}

std::size_t umem_buffers_for(unsigned queues, unsigned workers) {
  return std::size_t{queues} * kXdpDescriptors +
         std::size_t{workers} * (kXdpDescriptors + 2 * BufferPool::kCacheSize + 2 * kMaxBurst);
}

class AfXdpDevice final : public Device {
 public:
  explicit AfXdpDevice(const DeviceSettings& settings)
      : port_(settings.port),
        workers_(settings.workers),
        interface_(interface_of(port_)),
        plan_(plan_for(port_, interface_.name(), workers_)),
        umem_(BufferPool::for_umem(umem_buffers_for(plan_.count, workers_))) {
    const absl::Cleanup also_after_a_failure = [this] { descriptors_.adopt_new(); };
    const auto each = static_cast<unsigned>(plan_.count / plan_.devices.size());
    std::vector<QueuePair> pairs;
    for (const std::string& device : plan_.devices) {
      Ethdev& ethdev = ethdevs_.emplace_back(device);
      const std::uint16_t count =
          ethdev.start({each, port_.mtu, kXdpDescriptors, umem_.get(), ethdev.abilities()});
      std::ranges::copy(queue_pairs_of(ethdev.id(), count), std::back_inserter(pairs));
    }
    std::ignore = ethdevs_.front().receive_all(settings.is_wire, {});
    for (unsigned worker = 0; worker < workers_; ++worker) {
      queues_.emplace_back(share_of(worker, workers_, pairs), port_.mtu, can_transmit_,
                           settings.pool);
    }
  }

  Queue& queue(unsigned worker) override { return queues_.at(worker); }

  // The driver's own link is always up.
  tl::expected<DeviceState, std::string> poll() override {
    if (const auto present = interface_.refresh(); !present) {
      return tl::unexpected(present.error());
    }
    const auto plan = xdp_queues_for(port_, channels_of(interface_.name()), workers_);
    if (!plan || plan->count != plan_.count) {
      return tl::unexpected(fmt::format("the queues of {} have changed", interface_.name()));
    }
    const KernelInterface::State& state = interface_.state();
    can_transmit_ = state.has_link;
    const bool is_bound_by_veth = state.is_veth && state.mtu <= port_.mtu;
    const FrameLimit limit{std::min(state.mtu, static_cast<std::uint16_t>(port_.mtu)),
                           is_bound_by_veth ? FrameLimit::Tags::kOne : FrameLimit::Tags::kTwo};
    return DeviceState{state.has_link, limit, state.mac,
                       state.is_up ? plan->trouble : interface_.trouble()};
  }

  Losses take_losses() override {
    Losses losses = interface_.take_losses();
    for (Ethdev& ethdev : ethdevs_) {
      losses += ethdev.take_losses();
    }
    for (XdpQueue& queue : queues_) {
      losses.overruns += queue.take_overruns();
    }
    return losses;
  }

 private:
  const PortSettings& port_;
  unsigned workers_;
  KernelInterface interface_;
  XdpQueues plan_;
  BufferPool umem_;
  XdpDescriptors descriptors_;
  std::deque<Ethdev> ethdevs_;
  std::atomic<bool> can_transmit_ = false;
  std::deque<XdpQueue> queues_;
};

}  // namespace

std::unique_ptr<Device> open_af_xdp_device(const DeviceSettings& settings) {
  return std::make_unique<AfXdpDevice>(settings);
}

}  // namespace rwgate::dataplane
