// The nftables table that keeps Linux from forwarding around policy. It outlives the daemon.
//
//   inet     forward: drop what comes from or goes to a guarded device
//            input: drop what comes from one for a pool's port
//   bridge   forward: the same as inet's
//   netdev   ingress: drop everything on a port that has a twin
#pragma once

#include <linux/netfilter/nfnetlink.h>

#include <set>
#include <string>
#include <vector>

#include "dataplane/linux/nft_batch.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {

// The kernel interfaces that a port's frames cross, or may: a Mellanox NIC keeps its own.
// `root` is where /sys is found.
std::set<std::string> interfaces_under(const PortSettings& port, const std::string& root = "");

// Calls return zero or an errno.
class Guard {
 public:
  explicit Guard(const Settings& settings);

  [[nodiscard]] const std::string& table() const { return table_; }

  // The old table stands until the new one does.
  int install(const std::set<std::string>& devices);
  int remove();

  // Since the last call. The descriptor is readable when it is worth asking.
  [[nodiscard]] bool was_changed_by_others();
  [[nodiscard]] int descriptor() const { return changes_.descriptor(); }

 private:
  std::vector<std::uint16_t> families();

  std::string table_;
  net::PerDirection<nat::Pool> pools_;
  std::set<std::string> silenced_;
  netlink::Socket socket_{NETLINK_NETFILTER};
  netlink::Socket changes_{NETLINK_NETFILTER, {NFNLGRP_NFTABLES}};
};

}  // namespace rwgate::dataplane
