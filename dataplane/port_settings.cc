#include "dataplane/port_settings.h"

namespace rwgate::dataplane {
namespace {

std::vector<std::string> values_of(std::string_view device, std::string_view key) {
  const std::string lead = "," + std::string(key) + "=";
  std::vector<std::string> values;
  for (std::size_t start = 0; (start = device.find(lead, start)) != std::string_view::npos;) {
    start += lead.size();
    values.push_back(name_of_device(device.substr(start)));
  }
  return values;
}

}  // namespace

std::string name_of_device(std::string_view device) {
  return std::string(device.substr(0, device.find(',')));
}

std::optional<std::string> argument_of_device(std::string_view device, std::string_view key) {
  const std::vector<std::string> values = values_of(device, key);
  return values.empty() ? std::nullopt : std::optional(values.back());
}

std::vector<std::string> PortSettings::pci_devices() const {
  return kind == Kind::kPci ? std::vector{device} : members;
}

std::set<std::string> PortSettings::interfaces() const {
  if (kind == Kind::kInterface) {
    return {device};
  }
  // Other drivers' `iface`, such as net_tap's, is the far end of the port's link.
  if (!has_driver("net_af_packet") && !is_af_xdp() && !has_driver("net_pcap")) {
    return {};
  }
  std::set<std::string> names;
  for (const std::string_view key : {"iface", "rx_iface", "rx_iface_in", "tx_iface"}) {
    const std::vector<std::string> values = values_of(device, key);
    names.insert(values.begin(), values.end());
  }
  return names;
}

}  // namespace rwgate::dataplane
