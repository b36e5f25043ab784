#include "dataplane/linux/links.h"

#include <linux/if.h>
#include <linux/rtnetlink.h>

#include <algorithm>

#include "dataplane/vocabulary.h"
#include "net/wire.h"

namespace rwgate::dataplane {

void Links::add(const nlmsghdr& message) {
  const netlink::Octets payload = netlink::payload_of(message);
  const auto header = netlink::read<ifinfomsg>(payload);
  if (!header) {
    return;
  }
  const netlink::Attributes attributes(payload.subspan(sizeof *header));
  const netlink::Attributes details = attributes.nested(IFLA_LINKINFO);
  const std::string_view kind = details.text(IFLA_INFO_KIND);
  Link& link = links_[header->ifi_index] = {
      .name = std::string(attributes.text(IFLA_IFNAME)),
      .master = attributes.get<int>(IFLA_MASTER).value_or(0),
      .is_up = (header->ifi_flags & IFF_UP) != 0,
      .mac = attributes.get<net::MacAddress>(IFLA_ADDRESS).value_or(net::MacAddress{}),
      .mtu = attributes.get<std::uint32_t>(IFLA_MTU).value_or(0)};
  // A veth names its peer there, and an index in another namespace is not one of these.
  if (kind != "veth" && !attributes.find(IFLA_LINK_NETNSID)) {
    link.parent = attributes.get<int>(IFLA_LINK).value_or(0);
  }
  if (kind == "vlan") {
    const netlink::Attributes vlan = details.nested(IFLA_INFO_DATA);
    link.vlan = vlan.get<std::uint16_t>(IFLA_VLAN_ID).value_or(0);
    link.tag_type = vlan.get<wire::Be16>(IFLA_VLAN_PROTOCOL)
                        .value_or(wire::Be16(wire::ether_type::kVlan))
                        .value();
  }
}

std::set<std::string> Links::with_dependents(std::set<std::string> names) const {
  for (std::size_t before = 0; std::exchange(before, names.size()) != names.size();) {
    for (const auto& [index, link] : links_) {
      const auto parent = links_.find(link.parent);
      const auto master = links_.find(link.master);
      if (parent != links_.end() && names.contains(parent->second.name)) {
        names.insert(link.name);
      }
      if (master != links_.end() && names.contains(link.name)) {
        names.insert(master->second.name);
      }
    }
  }
  return names;
}

std::set<int> Links::indexes_of(const std::set<std::string>& names) const {
  std::set<int> indexes;
  for (const auto& [index, link] : links_) {
    if (names.contains(link.name)) {
      indexes.insert(index);
    }
  }
  return indexes;
}

std::map<int, Interface> Links::interfaces_on(const std::vector<TwinName>& twins) const {
  std::map<int, Interface> interfaces;
  for (const auto& [index, link] : links_) {
    if (const auto interface = interface_of(index, twins)) {
      interfaces.emplace(index, *interface);
    }
  }
  return interfaces;
}

std::optional<Interface> Links::interface_of(int index, const std::vector<TwinName>& twins) const {
  const auto found = links_.find(index);
  if (found == links_.end() || !found->second.is_up) {
    return std::nullopt;
  }
  const Link& link = found->second;
  if (const auto twin = std::ranges::find(twins, link.name, &TwinName::name); twin != twins.end()) {
    return Interface{index, twin->ingress, {twin->port}, {}, link.mac, link.mtu};
  }
  auto interface = link.vlan == 0 ? std::nullopt : interface_of(link.parent, twins);
  if (!interface || interface->place.depth() == interface->place.vlans.size()) {
    return std::nullopt;
  }
  const std::size_t depth = interface->place.depth();
  interface->place.vlans[depth] = link.vlan;
  interface->tag_types[depth] = link.tag_type;
  interface->index = index;
  interface->mac = link.mac;
  interface->mtu = link.mtu;
  return interface;
}

}  // namespace rwgate::dataplane
