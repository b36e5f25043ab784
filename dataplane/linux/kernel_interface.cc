#include "dataplane/linux/kernel_interface.h"

#include <fmt/core.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>
// The kernel's headers make way for the C library's only if they come second.
#include <linux/ethtool.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "dataplane/settings.h"
#include "net/text.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {
namespace {

// rx_dropped is no overrun: it also counts what Linux's own stack has no use for.
Losses losses_in(const rtnl_link_stats64& counters) {
  return {counters.rx_missed_errors,
          counters.rx_errors,
          counters.tx_errors,
          {{"rx_crc_errors", counters.rx_crc_errors},
           {"rx_dropped", counters.rx_dropped},
           {"rx_fifo_errors", counters.rx_fifo_errors},
           {"rx_frame_errors", counters.rx_frame_errors},
           {"rx_length_errors", counters.rx_length_errors},
           {"rx_missed_errors", counters.rx_missed_errors},
           {"rx_over_errors", counters.rx_over_errors},
           {"tx_carrier_errors", counters.tx_carrier_errors},
           {"tx_dropped", counters.tx_dropped},
           {"tx_fifo_errors", counters.tx_fifo_errors}}};
}

KernelInterface::State state_in(const nlmsghdr& message) {
  const netlink::Octets payload = netlink::payload_of(message);
  const auto header = *netlink::read<ifinfomsg>(payload);
  const netlink::Attributes attributes(payload.subspan(sizeof header));
  // An older kernel has fewer counters.
  rtnl_link_stats64 counters{};
  const netlink::Octets given = attributes.find(IFLA_STATS64).value_or(netlink::Octets{});
  std::copy_n(given.begin(), std::min(given.size(), sizeof counters),
              reinterpret_cast<std::uint8_t*>(&counters));
  const std::uint32_t mtu = attributes.get<std::uint32_t>(IFLA_MTU).value_or(0);
  return {.index = header.ifi_index,
          .is_ethernet = header.ifi_type == ARPHRD_ETHER,
          .is_veth = attributes.nested(IFLA_LINKINFO).text(IFLA_INFO_KIND) == "veth",
          .is_up = (header.ifi_flags & IFF_UP) != 0,
          .has_link = (header.ifi_flags & IFF_RUNNING) != 0,
          .mtu = static_cast<std::uint16_t>(std::min(mtu, kMaxMtu)),
          .mac = attributes.get<net::MacAddress>(IFLA_ADDRESS).value_or(net::MacAddress{}),
          .losses = losses_in(counters)};
}

}  // namespace

Channels channels_of(const std::string& interface) {
  const os::Descriptor control(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
  ifreq request{};
  interface.copy(request.ifr_name, IFNAMSIZ - 1);
  request.ifr_data = reinterpret_cast<char*>(&channels);
  if (ioctl(control.get(), SIOCETHTOOL, &request) != 0) {
    return {.is_assumed = true};
  }
  return {std::max(channels.rx_count + channels.combined_count, 1U),
          std::max(channels.combined_count, 1U)};
}

KernelInterface::KernelInterface(std::string name) : name_(std::move(name)) {
  const auto state = read();
  if (!state) {
    throw std::runtime_error(
        fmt::format("there is no interface {} in this network namespace", net::quote(name_)));
  }
  if (!state->is_ethernet) {
    throw std::runtime_error(fmt::format("interface {} is not Ethernet", net::quote(name_)));
  }
  state_ = *state;
  seen_ = state_.losses;
}

std::string KernelInterface::trouble() const {
  return state_.is_up
             ? ""
             : fmt::format("interface {0} is down; bring it up with: ip link set {0} up", name_);
}

tl::expected<void, std::string> KernelInterface::refresh() {
  const auto state = read();
  if (state ? state->index != state_.index : state.error() == ENODEV) {
    return tl::unexpected(fmt::format("interface {} has gone", net::quote(name_)));
  }
  state_ = state.value_or(state_);
  return {};
}

tl::expected<KernelInterface::State, int> KernelInterface::read() {
  alignas(nlmsghdr) std::array<std::uint8_t, 128> room{};
  nlmsghdr* const request = mnl_nlmsg_put_header(room.data());
  request->nlmsg_type = RTM_GETLINK;
  request->nlmsg_flags = NLM_F_REQUEST;
  mnl_nlmsg_put_extra_header(request, sizeof(ifinfomsg));
  if (!mnl_attr_put_strz_check(request, room.size(), IFLA_IFNAME, name_.c_str())) {
    return tl::unexpected(ENODEV);
  }
  std::optional<State> state;
  const int error = queries_.execute({room.data(), request->nlmsg_len}, [&](const nlmsghdr& reply) {
    if (reply.nlmsg_type == RTM_NEWLINK && netlink::payload_of(reply).size() >= sizeof(ifinfomsg)) {
      state = state_in(reply);
    }
  });
  if (!state) {
    return tl::unexpected(error);
  }
  return *state;
}

}  // namespace rwgate::dataplane
