#include "dataplane/linux/guard.h"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter_bridge.h>

#include <algorithm>
#include <cerrno>

#include "dataplane/packet/wire.h"

namespace rwgate::dataplane {
namespace {

using namespace nft;
using policy::Family;

const IsIn kIsGuarded{"devices"};

// Each instance in a namespace has a core port of its own.
std::string table_for(const PortSettings& core) {
  std::string name = "rwgate_" + core.device.substr(0, core.device.find(','));
  std::ranges::replace_if(
      name, [](unsigned char letter) { return std::isalnum(letter) == 0 && letter != '-'; }, '_');
  return name.substr(0, 64);
}

void forbid_forwarding(Batch& batch, const std::set<std::string>& devices, std::uint32_t hook) {
  batch.add_set(kIsGuarded.set, KeyType::kInterfaceName,
                std::vector(devices.begin(), devices.end()));
  batch.add_chain("forward", hook);
  batch.add_drop({LoadMeta{NFT_META_IIFNAME}, kIsGuarded});
  batch.add_drop({LoadMeta{NFT_META_OIFNAME}, kIsGuarded});
}

void hide_pool(Batch& batch, const std::string& name, const Pool& pool, Family family) {
  std::vector<std::string> addresses;
  for (const policy::Address& address : pool.addresses) {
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
      policy::bits_of(family) / 8};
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

Guard::Guard(const Settings& settings)
    : table_(table_for(settings.core)), pools_(settings.pipeline.pools) {
  for (const PortSettings& port : settings.ports()) {
    if (settings.routing && port.kind == PortSettings::Kind::kInterface) {
      silenced_.push_back(port.device);
    }
  }
}

// A kernel may lack the bridge or the netdev family. Without the first, its bridges go unguarded.
std::vector<std::uint16_t> Guard::families() {
  std::vector<std::uint16_t> usable{NFPROTO_INET};
  for (const std::uint16_t family : {NFPROTO_BRIDGE, NFPROTO_NETDEV}) {
    const int error = find_table(socket_, family, table_);
    Batch probe(table_);
    probe.delete_table(family);
    if (error == 0 ||
        (family == NFPROTO_NETDEV ? !silenced_.empty() : probe.commit(socket_) == 0)) {
      usable.push_back(family);
    }
  }
  return usable;
}

int Guard::install(const std::set<std::string>& devices) {
  Batch batch(table_);
  for (const std::uint16_t family : families()) {
    batch.delete_table(family);
    if (family == NFPROTO_INET) {
      batch.add_table(family);
      forbid_forwarding(batch, devices, NF_INET_FORWARD);
      batch.add_chain("input", NF_INET_LOCAL_IN);
      for (const Family version : policy::kFamilies) {
        hide_pool(batch, "access_pool", pools_.uplink, version);
        hide_pool(batch, "core_pool", pools_.downlink, version);
      }
    } else if (family == NFPROTO_BRIDGE) {
      batch.add_table(family);
      forbid_forwarding(batch, devices, NF_BR_FORWARD);
    } else if (!silenced_.empty()) {
      batch.add_table(family);
      for (std::size_t index = 0; index < silenced_.size(); ++index) {
        batch.add_chain("port" + std::to_string(index), NF_NETDEV_INGRESS, silenced_[index]);
        batch.add_drop({});
      }
    }
  }
  return batch.commit(socket_);
}

int Guard::remove() {
  Batch batch(table_);
  for (const std::uint16_t family : families()) {
    batch.delete_table(family);
  }
  return batch.commit(socket_);
}

bool Guard::is_installed() {
  return find_table(socket_, NFPROTO_INET, table_) != ENOENT;
}

}  // namespace rwgate::dataplane
