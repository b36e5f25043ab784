// What the operator decides about the data plane.
#pragma once

#include <algorithm>
#include <array>
#include <bitset>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/access/place.h"
#include "dataplane/firewall/settings.h"
#include "dataplane/port_settings.h"
#include "nat/pool.h"
#include "net/units.h"
#include "policy/enforcer.h"

namespace rwgate::dataplane {

inline constexpr std::size_t kMaxRules = 6'000'000;
inline constexpr std::size_t kMaxBindings = 2'000'000;
inline constexpr std::size_t kMaxFilterEntries = 32'000'000;
inline constexpr unsigned kMaxWorkers = 64;
inline constexpr std::uint32_t kMaxMtu = 9216;
inline constexpr std::uint32_t kHostQueue = 2048;  // Frames on their way to Linux, or from it.

// Traffic that keeps a link alive, and passes without a rule.
enum class LinkControl : std::uint8_t { kArp, kNd, kDhcp, kPppoe, kLacp, kLldp, kMulticast };
inline constexpr auto kLinkControlNames =
    std::to_array<std::string_view>({"arp", "nd", "dhcp", "pppoe", "lacp", "lldp", "multicast"});
using LinkControlSet = std::bitset<kLinkControlNames.size()>;

struct SnoopingSettings {
  bool is_on = false;
  std::vector<net::Prefix> servers;  // Empty for any on the core side.
};

struct PipelineSettings {
  LinkControlSet link_control = LinkControlSet().set();
  std::uint32_t link_control_rate = 1000;  // Packets a second, for each kind and direction.
  // For yellow packets outside the AF classes. Empty leaves their mark alone.
  std::optional<net::Dscp> yellow_mark = net::Dscp::kBestEffort;
  std::vector<net::Prefix> watched_prefixes;  // Where unmatched flows are noticed.
  unsigned ipv6_subscriber_length = 64;
  // By the direction of the packets that are addressed to it.
  net::PerDirection<nat::Pool> pools{};
  std::size_t access_ports = 1;
  std::vector<Place> lines;  // Sorted, and all different.
  std::uint16_t outer_tag_type = 0x88a8;
  bool sets_priorities = false;
  SnoopingSettings snooping;
};

struct RoutingSettings {
  std::size_t routes = 65'536;  // Of each IP version.
  std::size_t neighbours = 262'144;
  // Packets a second, from each side.
  std::uint32_t local_rate = 20'000;
  std::uint32_t unresolved_rate = 2'000;
  std::uint32_t error_rate = 1'000;
};

struct Settings {
  std::vector<PortSettings> access;
  PortSettings core;
  unsigned workers = 1;
  std::vector<unsigned> cpus;     // One for each worker, or empty to let Linux place them.
  std::optional<bool> busy_poll;  // By default, unless both ports are kernel interfaces.
  std::optional<bool> hugepages;  // By default, if a port is a PCI device.
  std::vector<std::string> eal_arguments;
  policy::Capacity capacity;
  PipelineSettings pipeline;
  FirewallSettings firewall;
  std::optional<RoutingSettings> routing;  // Empty on a wire.
  std::optional<bool> guard;               // By default, on a wire only if it can be had.

  // The access ports, then the core port.
  [[nodiscard]] std::vector<PortSettings> ports() const {
    std::vector<PortSettings> all = access;
    all.push_back(core);
    return all;
  }
};

}  // namespace rwgate::dataplane
