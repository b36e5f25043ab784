#include "dataplane/io/af_xdp_queues.h"

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"

namespace rwgate::dataplane {

namespace {

XdpQueues choose_queues(const PortSettings& port, const std::string& interface,
                        const Channels& channels, unsigned workers) {
  const auto given_count = argument_of_device(port.device, "queue_count");
  if (given_count || argument_of_device(port.device, "start_queue")) {
    const auto count = net::parse_decimal(given_count.value_or("1"), UINT16_MAX).value_or(1);
    return {{port.device}, std::min(static_cast<unsigned>(count), kMaxXdpQueues)};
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

tl::expected<XdpQueues, std::string> xdp_queues_for(const PortSettings& port,
                                                    const Channels& channels, unsigned workers) {
  const std::string interface = argument_of_device(port.device, "iface").value_or("");
  if (port.mtu > kMaxXdpMtu) {
    return tl::unexpected(fmt::format("AF_XDP takes an MTU of at most {}; use 'interface: {}'",
                                      kMaxXdpMtu, interface));
  }
  XdpQueues queues = choose_queues(port, interface, channels, workers);
  if (queues.count < workers) {
    return tl::unexpected(fmt::format(
        "port {} has {} queue pair(s), but each of the {} workers needs one; see: ethtool -l {}",
        net::quote(name_of_device(port.device)), queues.count, workers, interface));
  }
  return queues;
}

}  // namespace rwgate::dataplane
