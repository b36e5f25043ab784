// Ports that DPDK drives: PCI NICs and virtual devices.

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_ethdev.h>

#include <bit>
#include <deque>
#include <stdexcept>

#include "dataplane/io/buffer_pool.h"
#include "dataplane/io/port.h"
#include "net/text.h"
#include "os/log.h"

namespace rwgate::dataplane {
namespace {

constexpr std::uint16_t kDescriptors = 1024;

std::size_t buffers_for(const Settings& settings) {
  // A receive ring, the other ports' transmit rings, a thread's cache and a burst, with room for
  // drivers that round their rings up or keep a fill ring.
  return settings.workers * (5 + settings.access.size()) * kDescriptors +
         host_buffers_for(settings);
}

class EthdevQueue final : public Queue {
 public:
  EthdevQueue(std::uint16_t port, std::uint16_t queue) : port_(port), queue_(queue) {}

  std::size_t receive(std::span<rte_mbuf*> frames) override {
    return rte_eth_rx_burst(port_, queue_, frames.data(),
                            static_cast<std::uint16_t>(frames.size()));
  }

  std::size_t transmit(std::span<rte_mbuf*> frames) override {
    const auto count = static_cast<std::uint16_t>(frames.size());
    const std::uint16_t sent = rte_eth_tx_burst(port_, queue_, frames.data(), count);
    if (sent < count) {
      rte_pktmbuf_free_bulk(frames.data() + sent, count - sent);
    }
    return sent;
  }

 private:
  std::uint16_t port_;
  std::uint16_t queue_;
};

std::uint16_t find_port(const PortSettings& settings) {
  const std::string name = settings.device.substr(0, settings.device.find(','));
  std::uint16_t port = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &port) != 0) {
    const char* const hint =
        settings.kind == PortSettings::Kind::kPci
            ? "check the address, and bind it to vfio-pci with dpdk-devbind.py"
            : "check its arguments, and that its librte-net package is installed";
    throw std::runtime_error(fmt::format("DPDK has no port {}: {}", net::quote(name), hint));
  }
  return port;
}

// Closes a device before its buffers go, also when setting it up has failed half way.
struct Device {
  explicit Device(std::uint16_t port) : id(port) {}
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device() {
    rte_eth_dev_stop(id);
    rte_eth_dev_close(id);
  }

  std::uint16_t id;
};

class EthdevPort final : public Port {
 public:
  EthdevPort(const PortSettings& settings, unsigned workers, std::size_t buffers)
      : settings_(settings),
        pool_(BufferPool::for_device(buffers, settings.mtu,
                                     rte_eth_dev_socket_id(find_port(settings)))),
        device_(std::in_place, find_port(settings)) {
    configure(static_cast<std::uint16_t>(workers));
    add_queues(static_cast<std::uint16_t>(workers));
    check(rte_eth_dev_start(device_->id), "start");
    // A wire carries frames for everybody. Virtual devices without the notion already do.
    if (const int result = rte_eth_promiscuous_enable(device_->id); result != -ENOTSUP) {
      check(result, "enter promiscuous mode");
    }
  }

  Queue& queue(unsigned worker) override { return queues_.at(worker); }
  [[nodiscard]] std::uint32_t mtu() const override { return settings_.mtu; }

  [[nodiscard]] bool link_is_up() const override {
    rte_eth_link link{};
    return rte_eth_link_get_nowait(device_->id, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
  }

  [[nodiscard]] net::MacAddress mac() const override {
    rte_ether_addr address{};
    rte_eth_macaddr_get(device_->id, &address);
    return std::bit_cast<net::MacAddress>(address);
  }

  [[nodiscard]] rte_mbuf* allocate() const override { return rte_pktmbuf_alloc(pool_.get()); }

  std::uint64_t overruns() override {
    rte_eth_stats statistics{};
    rte_eth_stats_get(device_->id, &statistics);
    return statistics.imissed;
  }

  void close() override { device_.reset(); }

 private:
  void configure(std::uint16_t workers) {
    rte_eth_dev_info info{};
    check(rte_eth_dev_info_get(device_->id, &info), "describe itself");
    if (const unsigned queues = std::min(info.max_rx_queues, info.max_tx_queues);
        queues < workers) {
      throw std::runtime_error(
          fmt::format("port {} has {} queue pair(s), but each of the {} workers needs one",
                      net::quote(settings_.device), queues, workers));
    }
    rte_eth_conf configuration{};
    configuration.rxmode.mtu = settings_.mtu;
    const std::uint64_t hashes =
        info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP);
    if (workers > 1 && hashes != 0) {
      configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
      configuration.rx_adv_conf.rss_conf.rss_hf = hashes;
    } else if (workers > 1) {
      log::info("port {} has no RSS, so its peer must spread traffic over the queues",
                net::quote(settings_.device));
    }
    check(rte_eth_dev_configure(device_->id, workers, workers, &configuration),
          fmt::format("take {} queue pair(s) and an MTU of {}", workers, settings_.mtu));
  }

  void add_queues(std::uint16_t workers) {
    std::uint16_t receive_ring = kDescriptors;
    std::uint16_t transmit_ring = kDescriptors;
    check(rte_eth_dev_adjust_nb_rx_tx_desc(device_->id, &receive_ring, &transmit_ring),
          "size its rings");
    const auto node = static_cast<unsigned>(rte_eth_dev_socket_id(device_->id));
    for (std::uint16_t index = 0; index < workers; ++index) {
      check(rte_eth_rx_queue_setup(device_->id, index, receive_ring, node, nullptr, pool_.get()),
            "set up a receive queue");
      check(rte_eth_tx_queue_setup(device_->id, index, transmit_ring, node, nullptr),
            "set up a transmit queue");
      queues_.emplace_back(device_->id, index);
    }
  }

  void check(int result, std::string_view what) const {
    if (result < 0) {
      throw std::runtime_error(fmt::format("port {} cannot {}: {}", net::quote(settings_.device),
                                           what, rte_strerror(-result)));
    }
  }

  PortSettings settings_;
  BufferPool pool_;
  std::optional<Device> device_;
  std::deque<EthdevQueue> queues_;
};

}  // namespace

std::unique_ptr<Port> open_ethdev_port(const PortSettings& port, const Settings& settings) {
  return std::make_unique<EthdevPort>(port, settings.workers, buffers_for(settings));
}

std::size_t ethdev_port_memory(const PortSettings& port, const Settings& settings) {
  return BufferPool::heap_size_for(buffers_for(settings), port.mtu);
}

}  // namespace rwgate::dataplane
