// The nftables table that keeps Linux from forwarding around policy. It outlives the daemon.
//
//   inet     forward: drop what comes from or goes to a guarded device
//            input: drop what comes from one for a pool's port
//   bridge   forward: the same as inet's
//   netdev   ingress: drop everything on a port that has a twin
#pragma once

#include <set>
#include <string>
#include <vector>

#include "dataplane/linux/nft_batch.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {

// Calls return zero or an errno.
class Guard {
 public:
  explicit Guard(const Settings& settings);

  [[nodiscard]] const std::string& table() const { return table_; }

  // The old table stands until the new one does.
  int install(const std::set<std::string>& devices);
  int remove();
  [[nodiscard]] bool is_installed();

 private:
  std::vector<std::uint16_t> families();

  std::string table_;
  policy::PerDirection<Pool> pools_;
  std::vector<std::string> silenced_;
  netlink::Socket socket_{NETLINK_NETFILTER};
};

}  // namespace rwgate::dataplane
