// One of DPDK's Ethernet devices, from its probe to its removal.
//
// A device that has failed is removed and probed again. That includes a reset, and works for all
// drivers: igbvf, e1000, virtio and mlx5 have no rte_eth_dev_reset().
#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/io/driver_quirks.h"
#include "dataplane/port_status.h"

struct rte_device;
struct rte_mempool;

namespace rwgate::dataplane {

struct EthdevAbilities {
  std::uint16_t queue_pairs = 0;
  std::uint16_t largest_mtu = 0;
  DriverQuirks quirks;

  // What both can do, for a bond.
  EthdevAbilities& operator&=(const EthdevAbilities& other);
};

// Calls that set it up throw an exception that names the cause.
class Ethdev {
 public:
  struct Setup {
    unsigned least_queue_pairs;
    std::uint32_t mtu;
    std::uint16_t descriptors;
    rte_mempool* pool;
    EthdevAbilities abilities;
  };

  // Probes it, unless DPDK has done that.
  explicit Ethdev(const std::string& device);
  Ethdev(const Ethdev&) = delete;
  Ethdev& operator=(const Ethdev&) = delete;
  ~Ethdev();

  [[nodiscard]] std::uint16_t id() const { return id_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] EthdevAbilities abilities() const;

  // All that start() does before frames can move.
  std::uint16_t set_up(const Setup& setup);
  // Returns the number of queue pairs. Frames may arrive on all of them.
  std::uint16_t start(const Setup& setup);
  // Has it take every frame. If it will not, and that matters, returns the cause and the fix.
  [[nodiscard]] std::string receive_all(bool is_wire, const DriverQuirks& quirks) const;

  // Why it must be opened again, if so.
  [[nodiscard]] std::optional<std::string> failure() const;
  [[nodiscard]] bool link_is_up() const;
  [[nodiscard]] net::MacAddress mac() const;
  Losses take_losses();

 private:
  enum class Health : std::uint8_t { kFine, kRecovering, kReset, kRemoved };
  struct Events;

  void configure(std::uint16_t queue_pairs, const Setup& setup);
  void add_queues(std::uint16_t queue_pairs, const Setup& setup) const;
  void check(int result, std::string_view what) const;

  std::string name_;
  std::uint16_t id_;
  rte_device* device_ = nullptr;
  std::atomic<Health> health_ = Health::kFine;  // DPDK's threads set it.
  Losses seen_;
  net::Instant details_due_;
};

}  // namespace rwgate::dataplane
