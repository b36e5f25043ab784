#include <gmock/gmock.h>

#include <random>

#include "net/plain_parser.h"
#include "tests/support/gateway.h"

namespace rwgate::test {
namespace {

using namespace std::chrono_literals;
using net::Family;

const Octets kOneTag = {0x81, 0x00, 0xa0, 0x07};
const Octets kTwoTags = join({{0x88, 0xa8, 0x00, 0x64}, kOneTag});
const Octets kCallDatagram = udp(4000, 5000);

Octets extension(std::uint8_t next, std::uint8_t extra_words = 0) {
  return join({{next, extra_words}, Octets(6 + 8 * extra_words)});
}

Octets with(Octets octets, std::size_t offset, std::uint8_t value) {
  octets.at(offset) = value;
  return octets;
}

Octets cut(Octets octets, std::size_t size) {
  octets.resize(size);
  return octets;
}

class Pipeline : public testing::Test {
 protected:
  Pipeline() {
    gateway.install(rule("call", {"permit both ip from any 4000 to any 5000"},
                         {.qos = {.dscp = net::Dscp{46}}, .precedence = 50}));
  }

  Gateway gateway;
  Wire& wire = gateway.wire;
};

TEST_F(Pipeline, GivesEachKindOfFrameItsFate) {
  const Ip ipv4{kS, kR};
  const Ip ipv6{kS6, kR6};
  const std::vector<std::tuple<std::string, Octets, std::string>> cases{
      {"UDP", frame(ipv4, kCallDatagram), "pass"},
      {"TCP", frame({kS, kR, 6}, tcp(4000, 5000)), "pass"},
      {"SCTP", frame({kS, kR, 132}, kCallDatagram), "pass"},
      {"IPv6", frame(ipv6, kCallDatagram), "pass"},
      {"VLAN", frame(ipv4, kCallDatagram, kOneTag), "pass"},
      {"QinQ", frame(ipv6, kCallDatagram, kTwoTags), "pass"},
      {"jumbo", udp_frame(kS, 4000, kR, 5000, 9000), "pass"},
      {"IPv4 options",
       frame({.source = kS, .destination = kR, .options = {1, 148, 4, 0, 0, 0, 0, 0}},
             kCallDatagram),
       "pass"},
      {"extension headers",
       frame({kS6, kR6, 0},
             join({extension(43), extension(60, 2), extension(17, 1), kCallDatagram})),
       "pass"},
      {"atomic fragment", frame({kS6, kR6, 44}, join({extension(17), kCallDatagram})), "pass"},
      {"another port", frame(ipv4, udp(4000, 5001)), "no_rule"},
      {"ports as options",
       frame({.source = kS, .destination = kR, .options = {15, 4, 19, 136}}, udp(1, 1)), "no_rule"},
      {"a protocol without ports", frame({kS, kR, 47}, kCallDatagram), "no_rule"},
      {"IP in IP", frame({kS, kR, 4}, packet(ipv4, kCallDatagram)), "no_rule"},
      {"MPLS", frame(0x8847, join({be32(0x100), packet(ipv4, kCallDatagram)})), "unsupported"},
      {"IP in PPPoE",
       frame(0x8864, join({{0x11, 0, 0, 1}, be16(62), be16(0x21), packet(ipv4, kCallDatagram)})),
       "pass"},
      {"IP in LLC", frame(68, join({{0xaa, 0xaa, 3, 0, 0, 0, 8, 0}, packet(ipv4, kCallDatagram)})),
       "unsupported"},
      {"five tags", frame(ipv4, kCallDatagram, join({kTwoTags, kTwoTags, kOneTag})), "unsupported"},
      {"a runt", Octets(13), "malformed"},
      {"half a tag", cut(frame(ipv4, kCallDatagram, kOneTag), 16), "malformed"},
      {"IPv6 under IPv4's type", frame(0x0800, packet(ipv6, kCallDatagram)), "malformed"},
      {"IPv4 under IPv6's type", frame(0x86dd, packet(ipv4, kCallDatagram)), "malformed"},
      {"a bad header checksum", with(frame(ipv4, kCallDatagram), 22, 63), "malformed"},
      {"IPv4 cut short", cut(frame(ipv4, kCallDatagram), 60), "malformed"},
      {"IPv6 cut short", cut(frame(ipv6, kCallDatagram), 80), "malformed"},
      {"an endless option",
       frame({.source = kS, .destination = kR, .options = {7, 0, 0, 0}}, kCallDatagram),
       "malformed"},
      {"half a UDP header", frame(ipv4, cut(kCallDatagram, 4)), "malformed"},
      {"a long UDP length", frame(ipv4, with(kCallDatagram, 5, 41)), "malformed"},
      {"a short UDP length", frame(ipv4, with(kCallDatagram, 5, 7)), "malformed"},
      {"a short TCP offset", frame({kS, kR, 6}, with(tcp(4000, 5000), 12, 0x40)), "malformed"},
      {"a long TCP offset", frame({kS, kR, 6}, with(tcp(4000, 5000), 12, 0x60)), "malformed"},
      {"an extension past the end",
       frame({kS6, kR6, 60}, with(join({extension(17), kCallDatagram}), 1, 9)), "malformed"},
      {"a late hop-by-hop header",
       frame({kS6, kR6, 60}, join({extension(0), extension(17), kCallDatagram})), "malformed"},
      {"two fragment headers",
       frame({kS6, kR6, 44}, join({extension(44), extension(17), kCallDatagram})), "malformed"},
  };
  for (const auto& [what, input, disposition] : cases) {
    EXPECT_EQ(wire.up(input), disposition) << what;
  }
}

TEST_F(Pipeline, MarkingChangesOnlyTheDscpAndTheChecksum) {
  for (unsigned tos = 0; tos < 256; ++tos) {
    for (Ip ip :
         {Ip{kS, kR}, Ip{kS6, kR6}, Ip{.source = kS, .destination = kR, .options = {1, 1, 1, 0}}}) {
      ip.tos = static_cast<std::uint8_t>(tos);
      ip.id = static_cast<std::uint16_t>(tos * 257);
      const Octets input = frame(ip, kCallDatagram, kTwoTags);
      ip.tos = static_cast<std::uint8_t>(46 << 2 | (tos & 3));
      ASSERT_THAT(wire.burst(kUp, {input}),
                  testing::ElementsAre(frame(ip, kCallDatagram, kTwoTags)));
    }
  }
}

TEST_F(Pipeline, ABurstKeepsItsOrderAcrossVersionsAndDrops) {
  std::vector<Octets> input;
  std::vector<Octets> expected;
  for (std::uint8_t index = 0; index < 64; ++index) {
    const Ip ip{index % 2 == 0 ? kS : kS6, index % 2 == 0 ? kR : kR6, 17, 46 << 2};
    input.push_back(frame(ip, udp(4000, index % 3 == 0 ? 1 : 5000, Octets(30, index))));
    if (index % 3 != 0) {
      expected.push_back(input.back());
    }
  }
  EXPECT_EQ(wire.burst(kUp, input), expected);
}

TEST_F(Pipeline, CountsWholePacketsAndVolumeWithoutHeaders) {
  wire.up(frame({kS, kR}, udp(4000, 5000, Octets(100)), kOneTag));
  wire.up(frame({kS6, kR6, 60}, join({extension(6), with(tcp(4000, 5000, Octets(14)), 12, 0x60)})));
  const policy::FlowCounters counters = gateway.counters("call", kUp);
  EXPECT_EQ(counters.packets, 2);
  EXPECT_EQ(counters.octets, 128 + 82);
  EXPECT_EQ(counters.volume, 100 + 10);
}

TEST_F(Pipeline, DataBehindThePacketDoesNotRideAlong) {
  const Octets small = frame({kS, kR}, udp(4000, 5000, {}));
  EXPECT_EQ(wire.burst(kUp, {cut(small, 60)}).at(0).size(), 60);
  EXPECT_EQ(wire.burst(kUp, {cut(small, 1500)}).at(0).size(), 60);
  EXPECT_EQ(gateway.counters("call", kUp).octets, 2 * 28);
}

TEST_F(Pipeline, LaterFragmentsShareTheFateOfTheFirst) {
  gateway.install(rule("dns", {"permit in 17 from any to any 53"},
                       {.precedence = 1, .status = policy::FlowStatus::kDisabled}));
  gateway.install(rule("all", {"permit in ip from any to any"}, {.precedence = 99}));
  for (const Ip& base : {Ip{kS, kR}, Ip{kS6, kR6}}) {
    const auto piece = [&](std::uint16_t id, std::uint16_t offset, const Octets& data,
                           std::uint8_t protocol = 17) {
      return wire.up(
          frame({base.source, base.destination, protocol, 0, 64, {}, id, offset, true}, data));
    };
    EXPECT_EQ(piece(1, 0, cut(udp(4000, 5000, Octets(2000)), 1000)), "pass");
    EXPECT_EQ(piece(2, 0, cut(udp(4000, 53, Octets(2000)), 1000)), "gate_closed");
    EXPECT_EQ(piece(1, 1000, Octets(504)), "pass");
    EXPECT_EQ(piece(2, 1000, Octets(504)), "gate_closed");
    EXPECT_EQ(piece(3, 1000, Octets(504)), "kept");
    EXPECT_EQ(piece(1, 65528, Octets(504)), "malformed");
    EXPECT_EQ(piece(4, 0, cut(tcp(4000, 5000), 8), 6), "malformed");
    EXPECT_EQ(piece(5, 0, tcp(4000, 5000, Octets(4)), 6), "pass");
    EXPECT_EQ(piece(5, 8, Octets(16), 6), "orphan_fragment") << "it would rewrite the TCP flags";
    wire.now += 3s;
    EXPECT_EQ(piece(1, 1504, Octets(504)), "kept");
    wire.now += 1s;
    EXPECT_EQ(piece(1, 0, cut(udp(4000, 53, Octets(2000)), 1000)), "gate_closed") << "alone";
  }
  EXPECT_EQ(wire.drops(kUp, dataplane::Drop::kOrphanFragment), 6);
  EXPECT_EQ(gateway.counters("call", kUp).packets, 6);
}

TEST_F(Pipeline, AnIcmpErrorPassesIfWhatItQuotesWould) {
  const auto error = [](const std::string& to, std::uint8_t type, const Octets& quoted) {
    return frame({"203.0.113.1", to, 1}, icmp(type, cut(quoted, 28)));
  };
  const Octets sent = packet({kS, kR}, kCallDatagram);
  EXPECT_EQ(wire.down(error(kS, 3, sent)), "pass");
  EXPECT_EQ(wire.down(error(kS, 11, sent)), "pass");
  EXPECT_EQ(wire.up(error(kR, 3, packet({kR, kS}, udp(5000, 4000)))), "pass");
  EXPECT_EQ(wire.down(frame({kR6, kS6, 58}, icmp(2, packet({kS6, kR6}, kCallDatagram)))), "pass");

  EXPECT_EQ(wire.up(error(kS, 3, sent)), "no_rule") << "the same direction as the quoted packet";
  EXPECT_EQ(wire.down(error("192.0.2.11", 3, sent)), "no_rule") << "not to its sender";
  EXPECT_EQ(wire.down(error(kS, 8, sent)), "no_rule") << "an echo is no error";
  EXPECT_EQ(wire.down(error(kS, 5, sent)), "no_rule") << "nor is a redirect";
  EXPECT_EQ(wire.down(error(kS, 3, packet({kS, kR}, udp(4000, 1)))), "no_rule");

  policy::Definition closed{.precedence = 60, .status = policy::FlowStatus::kDisabled};
  gateway.install(rule("icmp", {"permit out icmp from any to any"}, closed));
  EXPECT_EQ(wire.down(error(kS, 3, sent)), "pass");
  gateway.install(rule("icmp", {}, {.precedence = 40}));
  EXPECT_EQ(wire.down(error(kS, 3, sent)), "gate_closed") << "a better rule forbids it";
}

TEST_F(Pipeline, IcmpErrorsAreNoWayAroundTheRate) {
  const Octets error = frame({kR, kS, 1}, icmp(3, packet({kS, kR}, kCallDatagram)));
  EXPECT_EQ(wire.burst(kDown, {64, error}).size(), 50);
  EXPECT_EQ(wire.down(error), "icmp_error_rate");
  gateway.install(rule("call", {}, {.qos = qos({.peak = {{0}}})}));
  EXPECT_EQ(wire.down(error), "no_rule");
}

TEST_F(Pipeline, NoMutationCrashesItOrGoesUncounted) {
  const std::vector<Octets> models{
      frame({kS, kR}, kCallDatagram, kTwoTags),
      frame({kS6, kR6, 0}, join({extension(44), extension(6), tcp(4000, 5000)})),
      frame({kR6, kS6, 58}, icmp(1, packet({kS6, kR6, 60}, join({extension(17), kCallDatagram})))),
      frame({kR, kS, 1}, icmp(3, packet({kS, kR}, kCallDatagram))),
      frame({kS6, kR6, 58, 0, 255}, icmp(135, Octets(16))),
      frame(0x8864, {0x11, 0, 0, 1, 0, 2, 0xc0, 0x21}),
  };
  std::mt19937 random(2);
  std::map<std::string, int> fates;
  for (int round = 0; round < 60'000; ++round, wire.now += 1s) {
    Octets input = models[random() % models.size()];
    for (auto changes = random() % 3; changes > 0; --changes) {
      input[12 + random() % (input.size() - 12)] =
          static_cast<std::uint8_t>(random() >> random() % 32);
    }
    ++fates[wire.disposition(
        net::kDirections[random() % 2],
        input = cut(input, input.size() - (random() % 4 == 0 ? random() % input.size() : 0)))];
  }
  for (const auto& [disposition, count] : fates) {
    EXPECT_TRUE(disposition == "pass" || disposition == "kept" ||
                std::ranges::count(dataplane::kDropNames, disposition) == 1)
        << disposition;
  }
  wire.burst(kUp, {});
  wire.burst(kDown, {});
  constexpr auto kOrphan = dataplane::Drop::kOrphanFragment;
  EXPECT_EQ(wire.drops(kUp, kOrphan) + wire.drops(kDown, kOrphan),
            fates["kept"] + fates["orphan_fragment"]);
  EXPECT_GT(fates["pass"], 1000);
  EXPECT_GT(fates["malformed"], 1000);
}

template <Family F>
void expect_both_parsers_agree(const Ip& ip) {
  std::mt19937 random(3);
  int plain = 0;
  for (int round = 0; round < 20'000; ++round) {
    Ip varied = ip;
    varied.protocol = round % 2 == 0 ? 6 : 17;
    Octets bytes = packet(varied, round % 2 == 0 ? tcp(4000, 5000, Octets(9)) : kCallDatagram);
    bytes[random() % bytes.size()] = static_cast<std::uint8_t>(random());
    if (F == Family::kIpv4) {
      bytes[10] = bytes[11] = 0;
      std::ranges::copy(be16(checksum(std::span(bytes).first(20))), &bytes[10]);
    }
    const net::Direction direction = net::kDirections[random() % 2];
    net::Key<F> key{};
    net::Lengths lengths{};
    if (net::PlainParser(direction).parse(bytes, key, lengths)) {
      ++plain;
      const auto datagram = net::Datagram<F>::parse(bytes);
      ASSERT_TRUE(datagram && datagram->fragment.is_whole());
      ASSERT_EQ(key.lanes, datagram->key(direction).lanes);
      ASSERT_EQ(lengths.packet, datagram->bytes.size());
      ASSERT_EQ(lengths.payload, datagram->bytes.size() - datagram->payload);
    }
  }
  EXPECT_GT(plain, 10'000);
}

TEST(PlainParser, AgreesWithTheFullParser) {
  expect_both_parsers_agree<Family::kIpv4>({kS, kR});
  expect_both_parsers_agree<Family::kIpv6>({kS6, kR6});
}

}  // namespace
}  // namespace rwgate::test
