// The pipeline in routed mode, with tables that the test writes in Linux's stead.

#include <gmock/gmock.h>

#include <algorithm>

#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using dataplane::Interface;
using dataplane::Target;
using net::MacAddress;
using testing::ElementsAre;

constexpr MacAddress kSender{2, 0, 0, 0, 0, 0x51};
constexpr MacAddress kReceiver{2, 0, 0, 0, 0, 0x52};

const Interface kAccess{1, kUp, {}, {}, {2, 0, 0, 0, 0, 1}, 1500};
const Interface kCore{2, kDown, {}, {}, {2, 0, 0, 0, 0, 2}, 1500};
const Interface kVlan{3, kUp, {0, {7}}, {0x8100}, {2, 0, 0, 0, 0, 3}, 1500};
const Interface kQinq{4, kUp, {0, {100, 8}}, {0x88a8, 0x8100}, {2, 0, 0, 0, 0, 4}, 1500};
const Octets kVlanTag{0x81, 0, 0, 7};
const Octets kQinqTags{0x88, 0xa8, 0, 100, 0x81, 0, 0, 8};

struct Hosts {
  std::string subscriber;
  std::string remote;
  std::string gateway;
};

const std::vector<Hosts> kBothVersions{{kS, kR, "192.0.2.1"}, {kS6, kR6, "2001:db8:1::1"}};

net::Address parsed(const std::string& text) {
  return *net::Address::parse(text);
}

Octets addressed(Octets frame, const MacAddress& source, const MacAddress& destination) {
  std::ranges::copy(source, std::ranges::copy(destination, frame.begin()).out);
  return frame;
}

Octets arriving(const Interface& at, const Ip& ip, const Octets& tags = {},
                const Octets& payload = udp(4000, 5000)) {
  return addressed(frame(ip, payload, tags), kSender, at.mac);
}

Octets leaving(const Interface& by, Ip ip, const Octets& tags = {},
               const Octets& payload = udp(4000, 5000)) {
  --ip.ttl;
  return addressed(frame(ip, payload, tags), by.mac, kReceiver);
}

GatewaySettings routed(GatewaySettings settings = {}) {
  need_eal();
  settings.routing = {
      .routes = 64, .neighbours = 64, .local_rate = 2, .unresolved_rate = 2, .error_rate = 2};
  return settings;
}

struct Routed : Gateway {
  explicit Routed(const GatewaySettings& settings = routed()) : Gateway(settings) {
    auto interfaces = std::make_unique<dataplane::Interfaces>();
    for (const Interface& interface : {kAccess, kCore, kVlan, kQinq}) {
      interfaces->by_place[interface.ingress][interface.place].mac = interface.mac;
    }
    for (const Hosts& hosts : kBothVersions) {
      const net::Address own = parsed(hosts.gateway);
      interfaces->any_sources[static_cast<std::size_t>(own.family)] = own;
      router->fib.set(net::Prefix(own), {Target::Kind::kLocal});
      attach(hosts.subscriber, kAccess);
      attach(hosts.remote, kCore);
    }
    router->interfaces.replace(std::move(interfaces), table.grace());
  }

  void attach(const std::string& host, const Interface& interface) const {
    router->fib.set(net::Prefix(parsed(host)), {Target::Kind::kForward, {{interface}}});
    router->neighbours.set({interface.index, parsed(host)}, kReceiver);
  }

  void permit(const std::string& filter = "both ip from any to any") {
    install(rule("rule", {"permit " + filter}));
  }
};

TEST(Routing, TakesOffAndPutsOnTheTagsOfVlanDevices) {
  Routed gateway;
  gateway.permit();
  const std::vector<std::pair<Interface, Octets>> devices{
      {kAccess, {}}, {kVlan, kVlanTag}, {kQinq, kQinqTags}};
  for (const Hosts& hosts : kBothVersions) {
    const Ip up{hosts.subscriber, hosts.remote};
    const Ip down{hosts.remote, hosts.subscriber};
    for (const auto& [device, tags] : devices) {
      gateway.attach(hosts.subscriber, device);
      EXPECT_THAT(gateway.wire.burst(kUp, {arriving(device, up, tags)}),
                  ElementsAre(leaving(kCore, up)));
      EXPECT_THAT(gateway.wire.burst(kDown, {arriving(kCore, down)}),
                  ElementsAre(leaving(device, down, tags)));
    }
  }

  const Ip across{"192.0.2.11", kS};
  gateway.wire.burst(kUp, {arriving(kVlan, across, kVlanTag)});
  EXPECT_THAT(gateway.wire.left[kDown], ElementsAre(leaving(kQinq, across, kQinqTags)));
}

TEST(Routing, KeepsTheHeaderChecksumRightAtAnyValue) {
  Routed gateway;
  gateway.permit();
  const Ip first{.source = kS, .destination = kR, .id = 0};
  const Octets model = packet(first, udp(4000, 5000));
  // These identifiers bring the checksum to either side of the point where it wraps.
  for (const int offset : {-1, 0, 1, 0xff, 0x100, 0x101}) {
    Ip ip = first;
    ip.id = static_cast<std::uint16_t>((model[10] << 8 | model[11]) + offset);
    EXPECT_THAT(gateway.wire.burst(kUp, {arriving(kAccess, ip)}), ElementsAre(leaving(kCore, ip)));
  }
}

TEST(Routing, RefusesWhatARouterMustNotForward) {
  Routed gateway;
  gateway.permit();
  Wire& wire = gateway.wire;
  EXPECT_EQ(wire.up(arriving(kCore, {kS, kR})), "other_host");
  EXPECT_EQ(wire.up(arriving(kAccess, {kS, kR}, {0x81, 0, 0, 9})), "other_host");
  EXPECT_EQ(wire.up(arriving(kAccess, {kS, kR}, kVlanTag)), "other_host");
  const MacAddress broadcast{255, 255, 255, 255, 255, 255};
  EXPECT_EQ(wire.up(addressed(arriving(kAccess, {kS, kR}), kSender, broadcast)), "no_route");
  const std::vector<Ip> martians{{"127.0.0.1", kR}, {"0.0.0.0", kR},   {"224.0.0.9", kR},
                                 {kS, "127.0.0.1"}, {kS, "239.1.1.1"}, {"fe80::1", kR6},
                                 {"::", kR6},       {kS6, "::1"},      {kS6, "ff0e::1"}};
  for (const Ip& ip : martians) {
    EXPECT_EQ(wire.up(arriving(kAccess, ip)), "no_route") << ip.source << " " << ip.destination;
    EXPECT_TRUE(wire.left[kDown].empty());
  }
  EXPECT_EQ(wire.down(arriving(kCore, {"198.51.100.8", kR})), "no_route");

  gateway.router->fib.set(net::Prefix(parsed(kR)), {Target::Kind::kDiscard});
  EXPECT_EQ(wire.up(arriving(kAccess, {kS, kR})), "no_route");
  EXPECT_TRUE(wire.left[kDown].empty());
}

TEST(Routing, SendsErrorsOnlyForWhatPolicyPassedAndWithinALimit) {
  Routed gateway;
  Wire& wire = gateway.wire;
  const Ip expiring{.source = kS, .destination = kR, .ttl = 1};
  const Octets frame = arriving(kVlan, expiring, kVlanTag);
  gateway.attach(kS, kVlan);
  EXPECT_EQ(wire.up(frame), "no_rule");
  EXPECT_TRUE(wire.left[kDown].empty());

  gateway.permit("in ip from any to any");
  const Ip error{.source = kS, .destination = kR, .protocol = 1, .ttl = 1};
  const Octets about_an_error = with_checksum(error, icmp(3, packet({kR, kS}, udp(1, 2))));
  EXPECT_EQ(wire.up(arriving(kAccess, error, {}, about_an_error)), "ttl_expired");
  EXPECT_TRUE(wire.left[kDown].empty());

  wire.burst(kUp, {frame, frame, frame});
  const Ip back{.source = "192.0.2.1", .destination = kS, .protocol = 1, .id = 0};
  const Octets expected = leaving(kVlan, back, kVlanTag,
                                  with_checksum(back, icmp(11, packet(expiring, udp(4000, 5000)))));
  EXPECT_THAT(wire.left[kDown], ElementsAre(expected, expected));
}

TEST(Routing, HandsLinuxOnlyItsOwnTrafficAndWhatPolicyPassed) {
  Routed gateway;
  Wire& wire = gateway.wire;
  for (const Hosts& hosts : kBothVersions) {
    wire.now += std::chrono::seconds(1);
    const Octets local = arriving(kVlan, {hosts.subscriber, hosts.gateway}, kVlanTag);
    const Ip ip{hosts.subscriber, hosts.remote};
    gateway.router->neighbours.erase({kCore.index, parsed(hosts.remote)});
    EXPECT_EQ(wire.up(arriving(kAccess, ip)), "no_rule");
    EXPECT_TRUE(wire.punted.empty());

    ASSERT_EQ(wire.up(local), "punted");
    EXPECT_EQ(wire.punted[0].frame, local);
    EXPECT_EQ(wire.punted[0].interface, 0);
    EXPECT_EQ(wire.up(local), "punted");
    EXPECT_EQ(wire.up(local), "punt_rate");

    gateway.permit("in ip from " + hosts.subscriber + " to any");
    ASSERT_EQ(wire.up(arriving(kAccess, ip)), "punted");
    EXPECT_EQ(wire.punted[0].frame, addressed(leaving(kCore, ip), kSender, kAccess.mac));
    EXPECT_EQ(wire.punted[0].interface, kCore.index);
    EXPECT_EQ(wire.punted[0].next_hop, parsed(hosts.remote));
    EXPECT_EQ(wire.up(arriving(kAccess, ip)), "punted");
    EXPECT_EQ(wire.up(arriving(kAccess, ip)), "punt_rate");
  }
}

TEST(Routing, NoSubscriberSpeaksToAnotherAsTheCoreSide) {
  Routed gateway;
  gateway.permit("in ip from any to any");
  const Ip ipv4{"192.0.2.11", kS};
  const Octets dhcp_reply = udp(67, 68, join({{2}, Octets(235), be32(0x63825363), {255}}));
  const Ip ipv6{.source = "2001:db8:1::11", .destination = kS6, .protocol = 58, .ttl = 255};
  const Octets advertisement = with_checksum(ipv6, icmp(134, Octets(8)));
  EXPECT_EQ(gateway.wire.down(arriving(kCore, ipv4, {}, dhcp_reply)), "pass");
  EXPECT_EQ(gateway.wire.down(arriving(kCore, ipv6, {}, advertisement)), "punted");
  EXPECT_EQ(gateway.wire.up(arriving(kAccess, ipv4, {}, dhcp_reply)), "unsupported");
  EXPECT_EQ(gateway.wire.up(arriving(kAccess, ipv6, {}, advertisement)), "unsupported");
}

TEST(Routing, GivesEachFrameOfAMixedBurstItsOwnWay) {
  Routed gateway;
  gateway.permit();
  const Target by_router{Target::Kind::kForward, {{kCore, parsed(kR)}}};
  const Target by_unknown_router{Target::Kind::kForward, {{kCore, parsed("198.51.100.8")}}};
  gateway.router->fib.set(*net::Prefix::parse("0.0.0.0/0"), by_router);
  gateway.router->fib.set(*net::Prefix::parse("10.0.0.0/8"), by_unknown_router);
  std::vector<Octets> frames;
  for (const char* destination :
       {"203.0.113.1", "203.0.113.2", "10.0.0.1", "10.0.0.2", "192.0.2.1", kR, "203.0.113.3"}) {
    frames.push_back(arriving(kAccess, {kS, destination}));
  }
  EXPECT_THAT(gateway.wire.burst(kUp, frames),
              ElementsAre(leaving(kCore, {kS, "203.0.113.1"}), leaving(kCore, {kS, "203.0.113.2"}),
                          leaving(kCore, {kS, kR}), leaving(kCore, {kS, "203.0.113.3"})));
  EXPECT_EQ(gateway.wire.punted.size(), 3);
}

TEST(Routing, GoesByTheSmallerMtuOfRouteAndPortAndCountsOnlyWhatLeaves) {
  for (const bool is_the_ports : {false, true}) {
    Routed gateway;
    gateway.permit();
    Interface narrow = kCore;
    if (is_the_ports) {
      gateway.shared.egress.uplink.set(0, {1300, dataplane::FrameLimit::Tags::kTwo});
    } else {
      narrow.mtu = 1300;
    }
    gateway.attach(kR, narrow);
    gateway.attach(kR6, narrow);
    const auto send = [&](const Ip& ip, std::size_t payload) {
      return gateway.wire.burst(kUp, {arriving(kAccess, ip, {}, udp(1, 2, Octets(payload)))})
          .size();
    };
    EXPECT_EQ(send({kS6, kR6}, 1300 - 48), 1);
    EXPECT_EQ(send({kS6, kR6}, 1301 - 48), 0);
    EXPECT_EQ(gateway.wire.drops(kUp, dataplane::Drop::kTooBig), 1);
    EXPECT_EQ(send({kS, kR}, 1301 - 28), 2);
    EXPECT_EQ(gateway.counters("rule", kUp).octets, 1300 + 1301);
  }
}

TEST(Routing, LaterFragmentsKeepOnlyTheOptionsThatAreToBeCopied) {
  Routed gateway;
  gateway.permit();
  Interface narrow = kCore;
  narrow.mtu = 100;
  gateway.attach(kR, narrow);
  const Octets record_route{7, 7, 4, 0, 0, 0, 0, 1};
  const Octets stream_id{0x88, 4, 0, 9};
  const Ip whole{.source = kS, .destination = kR, .options = join({record_route, stream_id})};
  const Octets datagram = udp(4000, 5000, Octets(100, 7));
  Ip first = whole;
  first.more = true;
  Ip last = whole;
  last.offset = 64;
  last.options = join({Octets(8, 1), stream_id});
  EXPECT_THAT(gateway.wire.burst(kUp, {arriving(kAccess, whole, {}, datagram)}),
              ElementsAre(leaving(kCore, first, {}, {datagram.begin(), datagram.begin() + 64}),
                          leaving(kCore, last, {}, {datagram.begin() + 64, datagram.end()})));
}

}  // namespace
}  // namespace rwgate::test
