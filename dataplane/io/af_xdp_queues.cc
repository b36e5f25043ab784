#include "dataplane/io/af_xdp_queues.h"

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"

namespace rwgate::dataplane {

namespace {

tl::expected<XdpQueues, std::string> named_xdp_queues(const PortSettings& port,
                                                      const std::string& interface,
                                                      const Channels& channels) {
  const auto number = [&](std::string_view key, unsigned otherwise) {
    const std::string given = argument_of_device(port.device, key).value_or("");
    return static_cast<unsigned>(net::parse_decimal(given, UINT16_MAX).value_or(otherwise));
  };
  const unsigned count = number("queue_count", 1);
  const unsigned used = std::min(count, kMaxXdpQueues);
  if (count > channels.combined ||
      (!channels.is_assumed && number("start_queue", 0) + used > channels.receiving)) {
    return tl::unexpected(
        fmt::format("port {} names queues that {} does not have; take out start_queue and "
                    "queue_count, or see: ethtool -l {}",
                    net::quote(name_of_device(port.device)), interface, interface));
  }
  return XdpQueues{{port.device}, used};
}

tl::expected<XdpQueues, std::string> choose_queues(const PortSettings& port,
                                                   const std::string& interface,
                                                   const Channels& channels, unsigned workers) {
  if (argument_of_device(port.device, "queue_count") ||
      argument_of_device(port.device, "start_queue")) {
    return named_xdp_queues(port, interface, channels);
  }
  XdpQueues queues{.count = std::min(channels.receiving, kMaxXdpQueues)};
  if (queues.count < channels.receiving) {
    queues.trouble = fmt::format(
        "only {} of the {} queues of {} are read; lower them with: ethtool -L {} combined {}",
        queues.count, channels.receiving, interface, interface, std::min(workers, kMaxXdpQueues));
  }
  if (queues.count <= channels.combined) {
    queues.devices = {fmt::format("{},queue_count={}", port.device, queues.count)};
    return queues;
  }
  // The driver counts only combined queues, which a veth does not have. So each gets a device.
  const std::string name = name_of_device(port.device);
  for (unsigned index = 0; index < queues.count; ++index) {
    queues.devices.push_back(
        fmt::format("{}q{}{},start_queue={}", name, index, port.device.substr(name.size()), index));
  }
  return queues;
}

}  // namespace

tl::expected<std::string, std::string> xdp_interface_of(const PortSettings& port) {
  if (const auto name = argument_of_device(port.device, "iface")) {
    return *name;
  }
  return tl::unexpected(
      fmt::format("port {} names no interface; add ',iface=NAME'", net::quote(port.device)));
}

tl::expected<XdpQueues, std::string> xdp_queues_for(const PortSettings& port,
                                                    const Channels& channels, unsigned workers) {
  const std::string interface = argument_of_device(port.device, "iface").value_or("");
  if (port.mtu > kMaxXdpMtu) {
    return tl::unexpected(fmt::format("AF_XDP takes an MTU of at most {}; use 'interface: {}'",
                                      kMaxXdpMtu, interface));
  }
  auto queues = choose_queues(port, interface, channels, workers);
  if (queues && queues->count < workers) {
    return tl::unexpected(fmt::format(
        "port {} has {} queue pair(s), but each of the {} workers needs one; see: ethtool -l {}",
        net::quote(name_of_device(port.device)), queues->count, workers, interface));
  }
  return queues;
}

}  // namespace rwgate::dataplane
