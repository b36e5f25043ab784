#include <gmock/gmock.h>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using dataplane::LinkControl;

Octets arp(std::size_t padding = 0) {
  return frame(0x0806, join({{0, 1, 8, 0, 6, 4, 0, 1}, Octets(20 + padding)}));
}

Octets nd(std::uint8_t type, std::uint8_t hop_limit = 255,
          const Octets& option = {1, 1, 2, 0, 0, 0, 0, 1}) {
  const Ip ip{"fe80::1", "ff02::1", 58, 0, hop_limit};
  Octets message = icmp(type, join({Octets(type == 134 ? 8 : 16), option}));
  const Octets covered =
      join({address(ip.source), address(ip.destination), be16(58), be16(message.size()), message});
  std::ranges::copy(be16(checksum(covered)), &message[2]);
  return frame(ip, message);
}

Octets dhcp(std::uint16_t from, std::uint16_t to, std::uint8_t operation,
            std::uint32_t cookie = 0x63825363) {
  return frame({"0.0.0.0", "255.255.255.255"},
               udp(from, to, join({{operation}, Octets(235), be32(cookie)})));
}

Octets dhcp6(std::uint16_t from, std::uint16_t to, std::uint8_t type) {
  return frame({"fe80::1", "ff02::1:2"}, udp(from, to, {type, 1, 2, 3}));
}

Octets ppp(std::uint16_t protocol) {
  return frame(0x8864, join({{0x11, 0, 0, 1}, be16(6), be16(protocol), {1, 1, 0, 4}}),
               {0x81, 0, 0, 7});
}

struct ControlFrame {
  std::string what;
  LinkControl kind;
  Octets frame;
  bool passes_up;
  bool passes_down;
};

const std::vector<ControlFrame> kCases{
    {"ARP", LinkControl::kArp, arp(18), true, true},
    {"ARP with a load", LinkControl::kArp, arp(1000), false, false},
    {"neighbour solicitation", LinkControl::kNd, nd(135), true, true},
    {"router advertisement", LinkControl::kNd, nd(134), false, true},
    {"ND from afar", LinkControl::kNd, nd(135, 254), false, false},
    {"ND with a load", LinkControl::kNd, nd(135, 255, join({{1, 100}, Octets(798)})), false, false},
    {"ND with a broken option", LinkControl::kNd, nd(135, 255, Octets(8)), false, false},
    {"ND without a checksum", LinkControl::kNd,
     frame({"fe80::1", "ff02::1", 58, 0, 255}, icmp(135, Octets(16))), false, false},
    {"echo", LinkControl::kNd, nd(128), false, false},
    {"DHCP request", LinkControl::kDhcp, dhcp(68, 67, 1), true, false},
    {"DHCP reply", LinkControl::kDhcp, dhcp(67, 68, 2), false, true},
    {"relayed DHCP request", LinkControl::kDhcp, dhcp(67, 67, 1), true, false},
    {"other data on DHCP's ports", LinkControl::kDhcp, dhcp(68, 67, 1, 0), false, false},
    {"DHCPv6 solicit", LinkControl::kDhcp, dhcp6(546, 547, 1), true, false},
    {"DHCPv6 reply", LinkControl::kDhcp, dhcp6(547, 546, 7), false, true},
    {"PPPoE discovery", LinkControl::kPppoe, frame(0x8863, {0x11, 9, 0, 0, 0, 0}), true, true},
    {"LCP", LinkControl::kPppoe, ppp(0xc021), true, true},
    {"IPCP", LinkControl::kPppoe, ppp(0x8021), true, true},
    {"IP in PPP", LinkControl::kPppoe, ppp(0x0021), false, false},
    {"compressed data in PPP", LinkControl::kPppoe, ppp(0xfd01), false, false},
    {"LACP", LinkControl::kLacp, frame(0x8809, {1, 1}), true, true},
    {"another slow protocol", LinkControl::kLacp, frame(0x8809, {10, 1}), false, false},
    {"LLDP", LinkControl::kLldp, frame(0x88cc, {2, 7}), true, true},
};

TEST(LinkControl, OnlyTheRealThingPassesWithoutARule) {
  Gateway gateway;
  for (const ControlFrame& item : kCases) {
    EXPECT_EQ(gateway.wire.up(item.frame) == "pass", item.passes_up) << item.what;
    EXPECT_EQ(gateway.wire.down(item.frame) == "pass", item.passes_down) << item.what;
  }
}

TEST(LinkControl, CarriesNothingBehindItsMessage) {
  Gateway gateway;
  const auto length_after = [&](const Octets& message) {
    return gateway.wire.burst(kUp, {join({message, Octets(1000, 7)})}).at(0).size();
  };
  EXPECT_EQ(length_after(nd(135)), nd(135).size());
  EXPECT_EQ(length_after(frame(0x8863, {0x11, 9, 0, 0, 0, 0})), 60);
  EXPECT_EQ(length_after(ppp(0xc021)), 64);
  EXPECT_EQ(length_after(frame(0x8809, {1, 1})), 124);
}

TEST(LinkControl, EachKindCanBeTakenOffTheList) {
  for (std::size_t off = 0; off < dataplane::kLinkControlNames.size(); ++off) {
    Gateway gateway({.pipeline = {.link_control = dataplane::LinkControlSet().set().reset(off)}});
    for (const ControlFrame& item : kCases) {
      EXPECT_EQ(gateway.wire.up(item.frame) == "pass",
                item.passes_up && static_cast<std::size_t>(item.kind) != off)
          << item.what;
    }
  }
}

TEST(LinkControl, AFloodOfOneKindIsLimitedAndSparesTheOthers) {
  Gateway gateway({.pipeline = {.link_control_rate = 10}});
  EXPECT_EQ(gateway.wire.burst(kUp, {64, arp()}).size(), 10);
  EXPECT_EQ(gateway.wire.up(arp()), "link_control_rate");
  EXPECT_EQ(gateway.wire.up(nd(135)), "pass");
  EXPECT_EQ(gateway.wire.down(arp()), "pass");
  gateway.wire.now += std::chrono::milliseconds(300);
  EXPECT_EQ(gateway.wire.burst(kUp, {64, arp()}).size(), 3);
}

TEST(LinkControl, AClosedGateStopsDhcpButNotNeighbourDiscovery) {
  Gateway gateway;
  gateway.install(
      rule("a", {"permit both ip from any to any"}, {.status = policy::FlowStatus::kDisabled}));
  EXPECT_EQ(gateway.wire.up(nd(135)), "pass");
  EXPECT_EQ(gateway.wire.up(dhcp(68, 67, 1)), "gate_closed");
}

}  // namespace
}  // namespace rwgate::test
