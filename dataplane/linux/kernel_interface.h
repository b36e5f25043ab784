// A kernel interface under a port. One that is deleted and made again is another interface.
#pragma once

#include <optional>
#include <string>
#include <tl/expected.hpp>

#include "dataplane/linux/netlink.h"
#include "dataplane/port_status.h"

namespace rwgate::dataplane {

struct Channels {
  unsigned receiving = 1;
  unsigned combined = 1;  // Those that also transmit.
  bool is_assumed = false;
};

// One of each, if the driver does not say.
Channels channels_of(const std::string& interface);

class KernelInterface {
 public:
  struct State {
    int index = 0;
    bool is_ethernet = false;
    bool is_veth = false;
    bool is_up = false;  // As the operator has set it.
    bool has_link = false;
    std::uint16_t mtu = 0;
    net::MacAddress mac{};
    Losses losses;
  };

  // Throws unless it exists and is Ethernet.
  explicit KernelInterface(std::string name);

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] const State& state() const { return state_; }
  // Empty unless it is set down.
  [[nodiscard]] std::string trouble() const;

  // Reads the state anew. An error says that the interface has gone.
  tl::expected<void, std::string> refresh();
  // Those up to the last refresh().
  Losses take_losses() { return state_.losses.since(seen_); }

 private:
  tl::expected<State, int> read();

  std::string name_;
  netlink::Socket queries_{NETLINK_ROUTE};
  State state_;
  Losses seen_;
};

}  // namespace rwgate::dataplane
