// How a port is, and what it has lost.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "dataplane/port_settings.h"
#include "net/address.h"
#include "net/units.h"

namespace rwgate::dataplane {

// From worst to best. A NIC counts as negotiating from the start until its first link.
enum class LinkState : std::uint8_t { kDown, kNegotiating, kUp };

struct Losses {
  std::uint64_t overruns = 0;  // A ring was full, or the frame fitted no buffer.
  std::uint64_t receive_errors = 0;
  std::uint64_t transmit_errors = 0;
  // The driver's own counters of losses, under its names. They overlap the above and one another.
  std::map<std::string, std::uint64_t> by_driver;

  Losses& operator+=(const Losses& more);

  // What was added since `earlier`, which then takes these values. A counter that has fallen was
  // set to zero meanwhile.
  [[nodiscard]] Losses since(Losses& earlier) const;
};

struct BondMember {
  std::string device;
  bool is_active = false;  // It carries the bond's frames.
  std::string trouble;
};

struct PortStatus {
  PortSettings settings;
  net::Direction ingress{};
  bool link_is_up = false;
  std::uint32_t mtu = 0;
  net::MacAddress mac{};
  Losses losses;
  std::uint64_t reopenings = 0;
  std::string trouble;  // Why it carries no frames, or not all. With the fix, if one is known.
  std::vector<BondMember> members;
};

}  // namespace rwgate::dataplane
