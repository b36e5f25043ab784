// Several NICs as one port, through DPDK's bonding driver. It works while any of them does.

#include <fmt/core.h>
#include <rte_config.h>
#include <rte_eth_bond.h>
#include <rte_eth_bond_8023ad.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <bit>
#include <deque>
#include <stdexcept>

#include "dataplane/classifier/classifier.h"
#include "dataplane/io/device.h"
#include "dataplane/io/ethdev.h"
#include "dataplane/io/ethdev_queue.h"
#include "dataplane/io/mbuf.h"
#include "dataplane/io/memory_plan.h"

namespace rwgate::dataplane {
namespace {

using PortIds = std::array<std::uint16_t, kMaxBondMembers>;

// Those with a link. The driver polls that itself, and no second thread may.
std::span<const std::uint16_t> linked_members(std::uint16_t bond, PortIds& room) {
  const int count = rte_eth_bond_active_slaves_get(bond, room.data(), kMaxBondMembers);
  return std::span(room).first(std::max(count, 0));
}

class BondQueue final : public EthdevQueue {
 public:
  BondQueue(std::vector<QueuePair> pairs, std::uint32_t mtu, const std::atomic<bool>& can_transmit,
            BondMode mode)
      : EthdevQueue(std::move(pairs), mtu, can_transmit), mode_(mode) {}

  std::size_t receive(std::span<rte_mbuf*> frames) override {
    constexpr unsigned kPollsBetweenChores = 16;
    if (++polls_ % kPollsBetweenChores == 0) {
      if (mode_ == BondMode::kLacp) {
        send_lacp();
      } else {
        empty_backups();
      }
    }
    return EthdevQueue::receive(frames);
  }

 private:
  // The driver sends its LACPDUs only along with a burst, however empty.
  void send_lacp() const { rte_eth_tx_burst(pairs()[0].port, pairs()[0].index, nullptr, 0); }

  // The driver does not read them, so a failover would begin with a ring full of old broadcasts.
  void empty_backups() const {
    PortIds room;
    for (const std::uint16_t member : linked_members(pairs()[0].port, room)) {
      if (member == rte_eth_bond_primary_get(pairs()[0].port)) {
        continue;
      }
      for (const QueuePair& pair : pairs()) {
        std::array<rte_mbuf*, kMaxBurst> frames;
        free_all({frames.data(), rte_eth_rx_burst(member, pair.index, frames.data(), kMaxBurst)});
      }
    }
  }

  BondMode mode_;
  unsigned polls_ = 0;
};

struct Member {
  std::string device;
  std::unique_ptr<Ethdev> ethdev;  // Null while it cannot be opened.
  bool is_in_bond = false;
  std::string trouble;
  net::Instant retry_at;

  void try_to_open() {
    const auto now = std::chrono::steady_clock::now();
    if (ethdev || now < retry_at) {
      return;
    }
    try {
      ethdev = std::make_unique<Ethdev>(device);
    } catch (const std::exception& error) {
      close(error.what());
    }
  }

  void close(std::string cause) {
    ethdev.reset();
    is_in_bond = false;
    trouble = std::move(cause);
    retry_at = std::chrono::steady_clock::now() + std::chrono::seconds(1);
  }

  [[nodiscard]] bool needs_repair() const { return ethdev && (!is_in_bond || ethdev->failure()); }
};

class BondDevice final : public Device {
 public:
  explicit BondDevice(const DeviceSettings& settings)
      : mode_(settings.port.bond_mode),
        mtu_(static_cast<std::uint16_t>(settings.port.mtu)),
        is_wire_(settings.is_wire) {
    for (const std::string& device : settings.port.members) {
      members_.emplace_back(Member{device}).try_to_open();
    }
    const auto first =
        std::ranges::find_if(members_, [](const Member& any) { return any.ethdev != nullptr; });
    if (first == members_.end()) {
      throw std::runtime_error(members_.front().trouble);
    }
    create("net_bonding_" + settings.port.name, *first->ethdev);
    EthdevAbilities abilities = first->ethdev->abilities();
    for (Member& member : members_) {
      if (member.ethdev) {
        abilities &= member.ethdev->abilities();
        add(member);
      }
    }
    const std::vector<QueuePair> pairs = queue_pairs_of(
        bond_->id(),
        bond_->start({settings.workers, mtu_, kDescriptors, settings.pool.get(), abilities}));
    receive_all();
    for (unsigned worker = 0; worker < settings.workers; ++worker) {
      queues_.emplace_back(share_of(worker, settings.workers, pairs), mtu_, can_transmit_, mode_);
    }
  }

  Queue& queue(unsigned worker) override { return queues_.at(worker); }

  tl::expected<DeviceState, std::string> poll() override {
    DeviceState state{.limit = {mtu_, FrameLimit::Tags::kTwo}, .mac = bond_->mac()};
    bool has_sound_member = false;
    for (Member& member : members_) {
      member.try_to_open();
      const bool is_active = carries_frames(member);
      has_sound_member = has_sound_member || (member.is_in_bond && !member.needs_repair());
      state.link_is_up = state.link_is_up || is_active;
      state.needs_repair = state.needs_repair || member.needs_repair();
      state.trouble = state.trouble.empty() ? member.trouble : state.trouble;
      state.members.push_back({name_of_device(member.device), is_active, member.trouble});
    }
    // The driver forgets what a bond can do when its last member goes.
    if (!has_sound_member) {
      return tl::unexpected<std::string>("the bond has lost all its NICs");
    }
    can_transmit_ = state.link_is_up;
    return state;
  }

  void repair() override {
    for (Member& member : members_) {
      if (!member.needs_repair()) {
        continue;
      }
      if (const auto failure = member.ethdev->failure()) {
        rte_eth_bond_slave_remove(bond_->id(), member.ethdev->id());
        member.close(*failure);
      } else {
        add(member);
      }
    }
    receive_all();
  }

  Losses take_losses() override {
    Losses losses;
    for (const Member& member : members_) {
      if (member.is_in_bond) {
        losses += member.ethdev->take_losses();
      }
    }
    for (BondQueue& queue : queues_) {
      losses.overruns += queue.take_overruns();
    }
    return losses;
  }

 private:
  // The bond keeps its first member's address, whichever members it has later.
  void create(const std::string& name, const Ethdev& first) {
    const int own_node = rte_eth_dev_socket_id(first.id());
    const unsigned node = own_node >= 0 ? own_node : rte_lcore_to_socket_id(rte_get_main_lcore());
    const bool is_lacp = mode_ == BondMode::kLacp;
    rte_eth_bond_create(name.c_str(), is_lacp ? BONDING_MODE_8023AD : BONDING_MODE_ACTIVE_BACKUP,
                        static_cast<std::uint8_t>(node));
    bond_.emplace(name);
    auto mac = std::bit_cast<rte_ether_addr>(first.mac());
    rte_eth_bond_mac_address_set(bond_->id(), &mac);
    // In routed mode all frames have the same MAC addresses. Ports are left out so that a
    // datagram's fragments take one link.
    rte_eth_bond_xmit_policy_set(bond_->id(), BALANCE_XMIT_POLICY_LAYER23);
  }

  void add(Member& member) {
    if (rte_eth_bond_slave_add(bond_->id(), member.ethdev->id()) != 0) {
      member.close(fmt::format("{} does not suit the bond's queues or MTU", member.ethdev->name()));
      return;
    }
    member.is_in_bond = true;
    member.trouble.clear();
  }

  // The driver passes the bond's own setting on to the members that it has at that moment.
  void receive_all() {
    rte_eth_promiscuous_enable(bond_->id());
    rte_eth_allmulticast_enable(bond_->id());
    for (Member& member : members_) {
      try {
        if (member.is_in_bond) {
          member.trouble = member.ethdev->receive_all(is_wire_, member.ethdev->abilities().quirks);
        }
      } catch (const std::exception& error) {
        member.trouble = error.what();
      }
    }
  }

  [[nodiscard]] bool carries_frames(const Member& member) const {
    PortIds room;
    if (!member.is_in_bond || member.needs_repair() ||
        std::ranges::count(linked_members(bond_->id(), room), member.ethdev->id()) == 0) {
      return false;
    }
    if (mode_ == BondMode::kActiveBackup) {
      return rte_eth_bond_primary_get(bond_->id()) == member.ethdev->id();
    }
    struct rte_eth_bond_8023ad_slave_info lacp {};
    return rte_eth_bond_8023ad_slave_info(bond_->id(), member.ethdev->id(), &lacp) == 0 &&
           (lacp.actor_state & STATE_DISTRIBUTING) != 0;
  }

  BondMode mode_;
  std::uint16_t mtu_;
  bool is_wire_;
  std::vector<Member> members_;
  std::optional<Ethdev> bond_;  // It closes before its members do.
  std::atomic<bool> can_transmit_ = false;
  std::deque<BondQueue> queues_;
};

}  // namespace

std::unique_ptr<Device> open_bond_device(const DeviceSettings& settings) {
  return std::make_unique<BondDevice>(settings);
}

}  // namespace rwgate::dataplane
