#include "dataplane/io/ethdev.h"

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <thread>

#include "net/text.h"
#include "os/log.h"
#include "os/pci_device.h"

namespace rwgate::dataplane {
namespace {

constexpr std::array kEvents{RTE_ETH_EVENT_INTR_RESET, RTE_ETH_EVENT_INTR_RMV,
                             RTE_ETH_EVENT_ERR_RECOVERING, RTE_ETH_EVENT_RECOVERY_SUCCESS,
                             RTE_ETH_EVENT_RECOVERY_FAILED};

bool is_pci_address(const std::string& name) {
  return std::ranges::count(name, ':') == 2;
}

// mlx5 may add to the device's name.
std::optional<std::uint16_t> find_port(const std::string& name) {
  std::uint16_t port = 0;
  if (rte_eth_dev_get_port_by_name(name.c_str(), &port) == 0) {
    return port;
  }
  for (port = rte_eth_find_next(0); port < RTE_MAX_ETHPORTS; port = rte_eth_find_next(port + 1)) {
    rte_eth_dev_info info{};
    if (rte_eth_dev_info_get(port, &info) == 0 && rte_dev_name(info.device) == name) {
      return port;
    }
  }
  return std::nullopt;
}

// Asking first spares the log DPDK's own complaints, once a second while a NIC is away.
void require_usable(const os::PciDevice& nic) {
  if (!nic.exists()) {
    throw std::runtime_error(fmt::format(
        "there is no PCI device {}; check the address, and give it to vfio-pci", nic.address()));
  }
  if (!nic.is_usable_from_user_space()) {
    throw std::runtime_error(fmt::format(
        "{0} is not bound to vfio-pci; bind it with: rwgate-prepare --bind {0}", nic.address()));
  }
}

std::uint16_t probe(const std::string& device) {
  const std::string name = name_of_device(device);
  if (const auto port = find_port(name)) {
    return *port;
  }
  if (is_pci_address(name)) {
    require_usable(os::PciDevice(name));
  }
  rte_dev_probe(device.c_str());
  if (const auto port = find_port(name)) {
    return *port;
  }
  throw std::runtime_error(fmt::format(
      "DPDK has no port {}: {}", net::quote(name),
      is_pci_address(name) ? "see that no other process has it, and what DPDK has logged"
                           : "check its arguments, and that its librte-net package is installed"));
}

bool names_a_loss(std::string_view counter) {
  constexpr std::array kWords{"_err", "drop", "discard", "miss", "ovrsz", "out_of_buf"};
  return std::ranges::any_of(
      kWords, [&](const char* word) { return counter.find(word) != std::string_view::npos; });
}

std::map<std::string, std::uint64_t> read_loss_counters(std::uint16_t port) {
  const int count = rte_eth_xstats_get_names(port, nullptr, 0);
  std::vector<rte_eth_xstat_name> names(std::max(count, 0));
  std::vector<rte_eth_xstat> values(names.size());
  std::map<std::string, std::uint64_t> counters;
  if (rte_eth_xstats_get_names(port, names.data(), count) == count &&
      rte_eth_xstats_get(port, values.data(), count) == count) {
    for (const auto [index, value] : values) {
      if (const std::string name = std::data(names.at(index).name); names_a_loss(name)) {
        counters[name] = value;
      }
    }
  }
  return counters;
}

}  // namespace

EthdevAbilities& EthdevAbilities::operator&=(const EthdevAbilities& other) {
  queue_pairs = std::min(queue_pairs, other.queue_pairs);
  largest_mtu = std::min(largest_mtu, other.largest_mtu);
  quirks |= other.quirks;
  return *this;
}

// These run on DPDK's interrupt thread, where a device cannot be stopped.
struct Ethdev::Events {
  static int on_port_event(std::uint16_t /*port*/, rte_eth_event_type event, void* ethdev,
                           void* /*details*/) {
    std::atomic<Health>& health = static_cast<Ethdev*>(ethdev)->health_;
    Health fine = Health::kFine;
    Health recovering = Health::kRecovering;
    if (event == RTE_ETH_EVENT_ERR_RECOVERING) {
      health.compare_exchange_strong(fine, Health::kRecovering);
    } else if (event == RTE_ETH_EVENT_RECOVERY_SUCCESS) {
      health.compare_exchange_strong(recovering, Health::kFine);
    } else {
      health = event == RTE_ETH_EVENT_INTR_RMV ? Health::kRemoved : Health::kReset;
    }
    return 0;
  }

  // VFIO asks for the device back, and Linux waits until we let go.
  static void on_bus_event(const char* /*device*/, rte_dev_event_type event, void* ethdev) {
    if (event == RTE_DEV_EVENT_REMOVE) {
      static_cast<Ethdev*>(ethdev)->health_ = Health::kRemoved;
    }
  }
};

Ethdev::Ethdev(const std::string& device) : name_(name_of_device(device)), id_(probe(device)) {
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(id_, &info), "describe itself");
  device_ = info.device;
  for (const rte_eth_event_type event : kEvents) {
    rte_eth_dev_callback_register(id_, event, Events::on_port_event, this);
  }
  rte_dev_event_callback_register(name_.c_str(), Events::on_bus_event, this);
}

// A callback that is running cannot be taken away.
Ethdev::~Ethdev() {
  for (const rte_eth_event_type event : kEvents) {
    while (rte_eth_dev_callback_unregister(id_, event, Events::on_port_event, this) == -EAGAIN) {
      std::this_thread::yield();
    }
  }
  while (rte_dev_event_callback_unregister(name_.c_str(), Events::on_bus_event, this) == -EAGAIN) {
    std::this_thread::yield();
  }
  rte_eth_dev_stop(id_);
  rte_eth_dev_close(id_);
  rte_dev_remove(device_);
}

EthdevAbilities Ethdev::abilities() const {
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(id_, &info), "describe itself");
  // Virtual devices state only the longest frame.
  const std::uint32_t by_frame = info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
  return {std::min(info.max_rx_queues, info.max_tx_queues),
          static_cast<std::uint16_t>(std::min<std::uint32_t>(info.max_mtu, by_frame)),
          quirks_of(info.driver_name)};
}

std::uint16_t Ethdev::set_up(const Setup& setup) {
  const unsigned wanted = setup.abilities.quirks.needs_power_of_two_queues
                              ? std::bit_ceil(setup.least_queue_pairs)
                              : setup.least_queue_pairs;
  if (wanted > setup.abilities.queue_pairs) {
    throw std::runtime_error(
        fmt::format("port {} has {} queue pair(s), but each of the {} workers needs one{}; lower "
                    "dataplane.workers",
                    net::quote(name_), setup.abilities.queue_pairs, setup.least_queue_pairs,
                    wanted == setup.least_queue_pairs ? "" : ", and it takes only a power of two"));
  }
  const auto queue_pairs = static_cast<std::uint16_t>(wanted);
  configure(queue_pairs, setup);
  add_queues(queue_pairs, setup);
  return queue_pairs;
}

std::uint16_t Ethdev::start(const Setup& setup) {
  const std::uint16_t queue_pairs = set_up(setup);
  check(rte_eth_dev_start(id_), "start");
  return queue_pairs;
}

void Ethdev::configure(std::uint16_t queue_pairs, const Setup& setup) {
  const auto& [most_queue_pairs, largest_mtu, quirks] = setup.abilities;
  if (setup.mtu > largest_mtu) {
    throw std::runtime_error(fmt::format("port {} takes an MTU of at most {}; lower its 'mtu'",
                                         net::quote(name_), largest_mtu));
  }
  rte_eth_dev_info info{};
  check(rte_eth_dev_info_get(id_, &info), "describe itself");
  rte_eth_conf configuration{};
  configuration.rxmode.mtu = std::min<std::uint32_t>(setup.mtu + quirks.room_for_tags, largest_mtu);
  configuration.intr_conf.rmv = (*info.dev_flags & RTE_ETH_DEV_INTR_RMV) != 0 ? 1 : 0;
  // NICs hash every fragment by its addresses, so a datagram's fragments meet on one worker. i40e
  // leaves a protocol that is not named here on the first queue.
  const std::uint64_t hashes = info.flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP |
                                                              RTE_ETH_RSS_UDP | RTE_ETH_RSS_SCTP);
  if (queue_pairs > 1 && hashes != 0) {
    configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    configuration.rx_adv_conf.rss_conf.rss_hf = hashes;
  } else if (queue_pairs > 1) {
    log::info("port {} has no RSS, so its peer must spread traffic over the queues",
              net::quote(name_));
  }
  check(rte_eth_dev_configure(id_, queue_pairs, queue_pairs, &configuration),
        fmt::format("take {} queue pair(s) and an MTU of {}", queue_pairs, setup.mtu));
  if (quirks.needs_set_mtu && (setup.mtu != RTE_ETHER_MTU || !quirks.is_virtual_function)) {
    check(rte_eth_dev_set_mtu(id_, static_cast<std::uint16_t>(configuration.rxmode.mtu)),
          fmt::format("take an MTU of {} (a virtual function's parent needs it too)", setup.mtu));
  }
}

void Ethdev::add_queues(std::uint16_t queue_pairs, const Setup& setup) const {
  std::uint16_t receive_ring = setup.descriptors;
  std::uint16_t transmit_ring = setup.descriptors;
  check(rte_eth_dev_adjust_nb_rx_tx_desc(id_, &receive_ring, &transmit_ring), "size its rings");
  const auto node = static_cast<unsigned>(rte_eth_dev_socket_id(id_));
  for (std::uint16_t index = 0; index < queue_pairs; ++index) {
    check(rte_eth_rx_queue_setup(id_, index, receive_ring, node, nullptr, setup.pool),
          "set up a receive queue");
    check(rte_eth_tx_queue_setup(id_, index, transmit_ring, node, nullptr),
          "set up a transmit queue");
  }
}

// Neighbour discovery needs multicast, which promiscuous mode leaves out on some drivers.
std::string Ethdev::receive_all(bool is_wire, const DriverQuirks& quirks) const {
  const int unicast = rte_eth_promiscuous_enable(id_);
  const int multicast = rte_eth_allmulticast_enable(id_);
  const auto function = os::PciDevice(name_).as_virtual_function();
  if (!quirks.is_virtual_function && !function) {
    if (is_wire && unicast != -ENOTSUP) {
      check(unicast, "enter promiscuous mode");
    }
    // A virtual device without the notion takes everything anyway.
    return is_wire && unicast != 0 && is_pci_address(name_)
               ? fmt::format("{} cannot be promiscuous, as a wire must; use 'mode: routed'", name_)
               : "";
  }
  const std::string fix = fmt::format("on its host, run: ip link set {} trust on spoofchk off",
                                      function.value_or("PF vf NUMBER"));
  if (is_wire && unicast != 0) {
    return fmt::format("{} may not be promiscuous, as a wire must; {}", name_, fix);
  }
  if (unicast != 0 && multicast != 0) {
    return fmt::format("{} may not take multicast, which IPv6 needs; {}", name_, fix);
  }
  if (is_wire) {
    log::warning("{} is a virtual function, and a wire works only on a trusted one; {}", name_,
                 fix);
  }
  return "";
}

std::optional<std::string> Ethdev::failure() const {
  if (health_ == Health::kRemoved) {
    return fmt::format("{} was removed", name_);
  }
  if (health_ == Health::kReset) {
    return fmt::format("{} asks for a reset", name_);
  }
  return std::nullopt;
}

// A driver that recovers by itself must be left alone meanwhile.
bool Ethdev::link_is_up() const {
  rte_eth_link link{};
  return health_ == Health::kFine && rte_eth_link_get_nowait(id_, &link) == 0 &&
         link.link_status == RTE_ETH_LINK_UP;
}

net::MacAddress Ethdev::mac() const {
  rte_ether_addr address{};
  rte_eth_macaddr_get(id_, &address);
  return std::bit_cast<net::MacAddress>(address);
}

Losses Ethdev::take_losses() {
  rte_eth_stats statistics{};
  if (health_ != Health::kFine || rte_eth_stats_get(id_, &statistics) != 0) {
    return {};
  }
  Losses losses{statistics.imissed, statistics.ierrors, statistics.oerrors};
  // These can take hundreds of register reads, or a firmware command.
  if (const auto now = std::chrono::steady_clock::now(); now >= details_due_) {
    details_due_ = now + std::chrono::seconds(1);
    losses.by_driver = read_loss_counters(id_);
  }
  return losses.since(seen_);
}

void Ethdev::check(int result, std::string_view what) const {
  if (result < 0) {
    throw std::runtime_error(
        fmt::format("port {} cannot {}: {}", net::quote(name_), what, rte_strerror(-result)));
  }
}

}  // namespace rwgate::dataplane
