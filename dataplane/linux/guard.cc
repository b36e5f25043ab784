#include "dataplane/linux/guard.h"

#include <net/if.h>
#include <netinet/in.h>
// The kernel's headers make way for the C library's only if they come second.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter_bridge.h>

#include <algorithm>
#include <array>
#include <cerrno>

#include "dataplane/vocabulary.h"
#include "net/wire.h"
#include "os/pci_device.h"

namespace rwgate::dataplane {
namespace {

using nft::Compare;
using nft::IsIn;
using nft::KeyType;
using nft::LoadHeader;
using nft::LoadMeta;

// No keyword of the nft tool, or a saved ruleset would not load.
const IsIn kIsGuarded{"guarded"};

// Each instance in a namespace has a core port of its own.
std::string table_for(const PortSettings& core) {
  const std::set<std::string> interfaces = core.interfaces();
  const std::string& device = core.members.empty() ? core.device : core.members.front();
  std::string name =
      "rwgate_" + (interfaces.empty() ? name_of_device(device) : *interfaces.begin());
  std::ranges::replace_if(
      name, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '-'; }, '_');
  return name.substr(0, 64);
}

void forbid_forwarding(nft::Batch& batch, const std::set<std::string>& devices,
                       std::uint32_t hook) {
  batch.add_set(kIsGuarded.set, KeyType::kInterfaceName,
                std::vector(devices.begin(), devices.end()));
  batch.add_chain("forward", hook);
  batch.add_drop({LoadMeta{NFT_META_IIFNAME}, kIsGuarded});
  batch.add_drop({LoadMeta{NFT_META_OIFNAME}, kIsGuarded});
}

void silence(nft::Batch& batch, const std::set<std::string>& devices) {
  unsigned chains = 0;
  for (const std::string& device : devices) {
    // Most kernels would refuse the whole batch for a device that has gone.
    if (if_nametoindex(device.c_str()) != 0) {
      batch.add_chain("port" + std::to_string(chains++), NF_NETDEV_INGRESS, device);
      batch.add_drop({});
    }
  }
}

void hide_pool(nft::Batch& batch, const std::string& name, const nat::Pool& pool, Family family) {
  std::vector<std::string> addresses;
  for (const net::Address& address : pool.addresses) {
    if (address.family == family) {
      addresses.emplace_back(address.as_octets());
    }
  }
  if (addresses.empty()) {
    return;
  }
  const bool is_ipv4 = family == Family::kIpv4;
  const IsIn is_pool{name + (is_ipv4 ? "_ipv4" : "_ipv6")};
  const LoadHeader destination{
      NFT_PAYLOAD_NETWORK_HEADER,
      static_cast<std::uint32_t>(is_ipv4 ? offsetof(wire::Ipv4, destination)
                                         : offsetof(wire::Ipv6, destination)),
      net::bits_of(family) / 8};
  const auto octet = [](unsigned value) { return std::string(1, static_cast<char>(value)); };
  const auto port = [&](unsigned value) { return octet(value >> 8) + octet(value); };
  batch.add_set(is_pool.set, is_ipv4 ? KeyType::kIpv4Address : KeyType::kIpv6Address, addresses);
  for (const std::uint8_t protocol : {wire::protocol::kTcp, wire::protocol::kUdp}) {
    batch.add_drop({LoadMeta{NFT_META_IIFNAME}, kIsGuarded, LoadMeta{NFT_META_NFPROTO},
                    Compare{NFT_CMP_EQ, octet(is_ipv4 ? NFPROTO_IPV4 : NFPROTO_IPV6)}, destination,
                    is_pool, LoadMeta{NFT_META_L4PROTO}, Compare{NFT_CMP_EQ, octet(protocol)},
                    LoadHeader{NFT_PAYLOAD_TRANSPORT_HEADER, offsetof(wire::Ports, destination), 2},
                    Compare{NFT_CMP_GTE, port(pool.ports.first)},
                    Compare{NFT_CMP_LTE, port(pool.ports.last)}});
  }
}

}  // namespace

std::set<std::string> interfaces_under(const PortSettings& port, const std::string& root) {
  std::set<std::string> names = port.interfaces();
  for (const std::string& device : port.pci_devices()) {
    const std::vector<std::string> own = os::PciDevice(name_of_device(device), root).interfaces();
    names.insert(own.begin(), own.end());
  }
  return names;
}

Guard::Guard(const Settings& settings)
    : table_(table_for(settings.core)), pools_(settings.pipeline.pools) {
  for (const PortSettings& port : settings.ports()) {
    if (settings.routing) {
      silenced_.merge(interfaces_under(port));
    }
  }
}

// A kernel may lack the bridge or the netdev family. Without the first, its bridges go unguarded.
std::vector<std::uint16_t> Guard::families() {
  std::vector<std::uint16_t> usable{NFPROTO_INET};
  for (const std::uint16_t family : {NFPROTO_BRIDGE, NFPROTO_NETDEV}) {
    const int error = nft::find_table(socket_, family, table_);
    nft::Batch probe(table_);
    probe.delete_table(family);
    if (error == 0 ||
        (family == NFPROTO_NETDEV ? !silenced_.empty() : probe.commit(socket_) == 0)) {
      usable.push_back(family);
    }
  }
  return usable;
}

int Guard::install(const std::set<std::string>& devices) {
  nft::Batch batch(table_);
  for (const std::uint16_t family : families()) {
    batch.delete_table(family);
    if (family == NFPROTO_INET) {
      batch.add_table(family);
      forbid_forwarding(batch, devices, NF_INET_FORWARD);
      batch.add_chain("input", NF_INET_LOCAL_IN);
      for (const Family version : net::kFamilies) {
        hide_pool(batch, "access_pool", pools_.uplink, version);
        hide_pool(batch, "core_pool", pools_.downlink, version);
      }
    } else if (family == NFPROTO_BRIDGE) {
      batch.add_table(family);
      forbid_forwarding(batch, devices, NF_BR_FORWARD);
    } else if (!silenced_.empty()) {
      batch.add_table(family);
      silence(batch, silenced_);
    }
  }
  return batch.commit(socket_);
}

int Guard::remove() {
  nft::Batch batch(table_);
  for (const std::uint16_t family : families()) {
    batch.delete_table(family);
  }
  return batch.commit(socket_);
}

// News of a table and of anything in one has the table's name for its first attribute.
bool Guard::was_changed_by_others() {
  bool was_changed = false;
  const int error = changes_.read_events([&](const nlmsghdr& event) {
    const netlink::Octets payload = netlink::payload_of(event);
    was_changed |=
        event.nlmsg_pid != socket_.port_id() && payload.size() >= sizeof(nfgenmsg) &&
        netlink::Attributes(payload.subspan(sizeof(nfgenmsg))).text(NFTA_TABLE_NAME) == table_;
  });
  return was_changed || error == ENOBUFS;
}

}  // namespace rwgate::dataplane
