// Messages as Linux writes them, about devices and routes that a test cannot always make.

#include <arpa/inet.h>
#include <gmock/gmock.h>
#include <linux/if.h>
#include <linux/rtnetlink.h>

#include "dataplane/linux/guard.h"
#include "dataplane/linux/links.h"
#include "dataplane/linux/route_messages.h"
#include "tests/support/gateway.h"

namespace rwgate::dataplane {
namespace {

using test::kDown;
using test::kUp;
using testing::ElementsAre;
using testing::IsEmpty;
using testing::Key;

class Message {
 public:
  template <typename Header>
  Message(std::uint16_t type, const Header& header) {
    mnl_nlmsg_put_header(room_.data())->nlmsg_type = type;
    append(header);
  }

  nlmsghdr* get() { return reinterpret_cast<nlmsghdr*>(room_.data()); }

  template <typename Header>
  Header& append(const Header& header) {
    return *static_cast<Header*>(mnl_nlmsg_put_extra_header(get(), sizeof header)) = header;
  }
  template <typename Value>
  void put(std::uint16_t type, const Value& value) {
    mnl_attr_put(get(), type, sizeof value, &value);
  }
  void put_address(std::uint16_t type, const std::string& text) {
    const test::Octets octets = test::address(text);
    mnl_attr_put(get(), type, octets.size(), octets.data());
  }
  template <typename Fill>
  void nest(std::uint16_t type, Fill fill) {
    nlattr* const start = mnl_attr_nest_start(get(), type);
    fill();
    mnl_attr_nest_end(get(), start);
  }

 private:
  alignas(nlmsghdr) std::array<std::uint8_t, 512> room_{};
};

struct Device {
  int index;
  std::string name;
  std::string kind;
  int parent = 0;
  std::uint16_t vlan = 0;
  std::uint16_t tag_type = 0x8100;
  int master = 0;
  unsigned flags = IFF_UP;
};

net::MacAddress mac_of(int index) {
  return {2, 0, 0, 0, 0, static_cast<std::uint8_t>(index)};
}

Links links_of(const std::vector<Device>& devices) {
  Links links;
  for (const Device& device : devices) {
    Message message(RTM_NEWLINK, ifinfomsg{.ifi_index = device.index, .ifi_flags = device.flags});
    mnl_attr_put_strz(message.get(), IFLA_IFNAME, device.name.c_str());
    message.put(IFLA_ADDRESS, mac_of(device.index));
    message.put(IFLA_MTU, 1400 + device.index);
    message.put(IFLA_LINK, device.parent);
    message.put(IFLA_MASTER, device.master);
    message.nest(IFLA_LINKINFO, [&] {
      mnl_attr_put_strz(message.get(), IFLA_INFO_KIND, device.kind.c_str());
      message.nest(IFLA_INFO_DATA, [&] {
        message.put(IFLA_VLAN_PROTOCOL, htons(device.tag_type));
        message.put(IFLA_VLAN_ID, device.vlan);
      });
    });
    links.add(*message.get());
  }
  return links;
}

const std::vector<Device> kDevices{
    {1, "rw-access2", "tun"},
    {2, "rw-core", "tun"},
    {3, "outer", "vlan", 1, 100, 0x88a8},
    {4, "inner", "vlan", 3, 7},
    {5, "third", "vlan", 4, 8},
    {.index = 6, .name = "down", .kind = "vlan", .parent = 2, .vlan = 9, .flags = 0},
    {.index = 7, .name = "macvlan", .kind = "macvlan", .parent = 2, .master = 8},
    {8, "bridge", "bridge"},
    {9, "peer", "veth", 2},
    {10, "foreign", "vlan", 9, 7},
};

std::map<int, Interface> interfaces() {
  return links_of(kDevices).interfaces_on({{"rw-access2", kUp, 1}, {"rw-core", kDown, 0}});
}

TEST(Links, TwinsAndUpToTwoVlansOnThemAreInterfaces) {
  const auto found = interfaces();
  ASSERT_THAT(found, ElementsAre(Key(1), Key(2), Key(3), Key(4)));
  EXPECT_EQ(found.at(2), (Interface{2, kDown, {}, {}, mac_of(2), 1402}));
  EXPECT_EQ(found.at(3), (Interface{3, kUp, {1, {100}}, {0x88a8}, mac_of(3), 1403}));
  EXPECT_EQ(found.at(4), (Interface{4, kUp, {1, {100, 7}}, {0x88a8, 0x8100}, mac_of(4), 1404}));
}

TEST(Links, WhateverCarriesAPortsFramesDependsOnIt) {
  const Links links = links_of(kDevices);
  EXPECT_THAT(links.with_dependents({"rw-access2"}),
              ElementsAre("inner", "outer", "rw-access2", "third"));
  EXPECT_THAT(links.with_dependents({"rw-core"}),
              ElementsAre("bridge", "down", "macvlan", "rw-core"));
}

TEST(Links, OnlySomeDriversStandOnAKernelInterface) {
  const auto under = [](const char* device) {
    return interfaces_under({PortSettings::Kind::kVdev, device});
  };
  EXPECT_THAT(under("net_af_xdp0,queue_count=2,iface=eth1"), ElementsAre("eth1"));
  EXPECT_THAT(under("net_pcap0,rx_iface=eth1,tx_iface=eth2"), ElementsAre("eth1", "eth2"));
  EXPECT_THAT(under("net_pcap0,rx_pcap=in.pcap"), IsEmpty());
  EXPECT_THAT(under("net_tap0,iface=tap0"), IsEmpty());
}

constexpr rtmsg kRoute{
    .rtm_family = AF_INET, .rtm_dst_len = 32, .rtm_table = RT_TABLE_MAIN, .rtm_type = RTN_UNICAST};

Message route_by(int interface, const rtmsg& header = kRoute) {
  Message message(RTM_NEWROUTE, header);
  message.put_address(RTA_DST, test::kS);
  message.put(RTA_OIF, interface);
  return message;
}

std::optional<RouteMessage> read_route(Message message) {
  return RouteMessage::read(*message.get(), interfaces());
}

TEST(RouteMessages, ARouteLeavesOnlyByOurInterfacesAndUnwrapped) {
  EXPECT_EQ(read_route(route_by(4))->target,
            (Target{Target::Kind::kForward, {{interfaces().at(4)}}}));
  EXPECT_EQ(read_route(route_by(10))->target, Target{Target::Kind::kUnreachable});
  Message labelled = route_by(4);
  labelled.put(RTA_ENCAP, 0);
  EXPECT_EQ(read_route(labelled)->target, Target{Target::Kind::kUnreachable});
}

TEST(RouteMessages, RoutesThatNeedMoreThanTheDestinationAreIgnored) {
  for (const auto field : {&rtmsg::rtm_src_len, &rtmsg::rtm_tos, &rtmsg::rtm_table}) {
    rtmsg header = kRoute;
    header.*field = 8;
    EXPECT_FALSE(read_route(route_by(4, header)));
  }
}

TEST(RouteMessages, OfSeveralPathsTheDeadAndTheBrokenAreLeftOut) {
  Message message = route_by(0);
  message.nest(RTA_MULTIPATH, [&] {
    constexpr std::uint16_t kSize = sizeof(rtnexthop) + 8;
    for (const rtnexthop& hop : {rtnexthop{kSize, 0, 2, 3}, rtnexthop{kSize, RTNH_F_DEAD, 0, 4},
                                 rtnexthop{kSize, 0, 0, 10}, rtnexthop{2 * kSize, 0, 0, 2}}) {
      message.append(hop);
      message.put_address(RTA_GATEWAY, test::kR);
    }
  });
  EXPECT_THAT(read_route(message)->target.paths,
              ElementsAre(Path{interfaces().at(3), net::Address::parse(test::kR), 3}));
}

TEST(NeighbourMessages, OnlyAResolvedNeighbourHasAMacAddress) {
  const auto mac_in = [](std::uint16_t type, std::uint16_t state) {
    Message message(type, ndmsg{.ndm_family = AF_INET6, .ndm_ifindex = 4, .ndm_state = state});
    message.put_address(NDA_DST, test::kS6);
    message.put(NDA_LLADDR, mac_of(9));
    return NeighbourMessage::read(*message.get())->mac;
  };
  EXPECT_EQ(mac_in(RTM_NEWNEIGH, NUD_PROBE), mac_of(9));
  EXPECT_EQ(mac_in(RTM_NEWNEIGH, NUD_FAILED), std::nullopt);
  EXPECT_EQ(mac_in(RTM_DELNEIGH, NUD_REACHABLE), std::nullopt);
}

}  // namespace
}  // namespace rwgate::dataplane
