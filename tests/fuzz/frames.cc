// Frames through two gateways: one with rules of every kind, and one with none.

#include <array>

#include "dataplane/firewall/firewall.h"
#include "tests/fuzz/layers.h"
#include "tests/fuzz/samples.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/world.h"

namespace rwgate::fuzz {
namespace {

using namespace std::chrono_literals;
using policy::FirewallMode;
using test::be16;
using test::be32;
using test::End;
using test::end_of;
using test::frame;
using test::Ip;
using test::join;
using test::kR;
using test::kR6;
using test::kS;
using test::kS6;
using test::Octets;
using test::rule;

// A step is these flags and a frame.
constexpr unsigned kIsDownlink = 1;
constexpr unsigned kKeepsLengths = 2;
constexpr unsigned kKeepsChecksums = 4;
constexpr unsigned kSharesBurst = 8;  // With the next.
constexpr unsigned kComesLate = 16;

struct Call {
  End near;
  End far;
  std::vector<End> outputs;
};

class Rig {
 public:
  Rig() {
    for (test::Gateway* gateway : {&ruled, &bare}) {
      gateway->shared.firewall->configure(
          {.rules = {{true, *policy::parse_filter("permit both ip from any to any 25")}},
           .connections = {.total = 8, .per_subscriber = 4, .tcp_timeout = 2min},
           .inspection = {.denied_hosts = {"bad.example"}}},
          gateway->table.grace());
    }
    const policy::Bandwidth slow{.peak = {{80'000}}, .guaranteed = {{8000}}};
    policy::Definition marked{.qos = test::qos(slow)};
    marked.qos.qos_class = 1;
    marked.qos.dscp = net::Dscp{46};
    ruled.apply({.installs = {rule("marked", {"permit both ip from assigned to any 5000"}, marked),
                              rule("line", {"permit both ip from 192.0.2.20 to any"},
                                   {.qos = marked.qos, .access = {"line"}}),
                              rule("stateful", {"permit both ip from 192.0.2.30 to any"},
                                   {.firewall = FirewallMode::kStateful}),
                              rule("deep", {"permit both ip from assigned to any"},
                                   {.precedence = 9, .firewall = FirewallMode::kDeep})},
                 .subscriber = {net::Prefix::parse(kS), net::Prefix::parse(kS6)},
                 .multicast = {{{net::Prefix::parse("232.1.0.0/16"), net::Prefix::parse(kR)},
                                {net::Prefix::parse("239.1.1.1")},
                                {net::Prefix::parse("ff3e::/16")}}}});
    ruled.install(rule("marked", {}, {.precedence = 1}));
    for (const char* near : {"192.0.2.40", "2001:db8:1:40::1"}) {
      for (const char* far : {kR, kR6}) {
        bind(end_of(near, 4000), end_of(far, 6000), {});
      }
    }
    bind(end_of("192.0.2.41", 4000), end_of(kR, 6000), policy::Latching::kLatch);
    bind(end_of("192.0.2.42", 4000), calls[0].outputs[0], {});  // A hairpin.
  }

  // Lets all that the last input left behind expire, so that an input's fate is its own.
  void forget() {
    for (test::Gateway* gateway : {&ruled, &bare}) {
      gateway->wire.now += 10min;
      dataplane::Connections& connections = gateway->shared.firewall->connections;
      for (std::size_t frame_step = 0; frame_step < dataplane::Connections::kSweepsPerRound;
           ++frame_step) {
        connections.sweep(gateway->wire.now);
      }
      require(connections.size() == 0 && connections.memory() == 0, "all connections expire");
      gateway->shared.dhcp.mailbox().take();
      gateway->shared.unmatched_flows.mailbox().take();
      for (const nat::Latched& latched : gateway->shared.latches.take()) {
        gateway->table.latch(latched.latch).reset({});
      }
    }
  }

  void carry(net::Direction direction, const std::vector<Octets>& burst) {
    bare.wire.burst(direction, burst);
    ruled.wire.burst(direction, burst);
    const bool are_sound = std::ranges::all_of(
        burst, [](const Octets& each) { return checksums_of(each) == Checksums::kRight; });
    for (const net::Direction way : net::kDirections) {
      for (const Octets& left : bare.wire.left[way]) {
        require(may_be_link_control(left), "only link control passes without a rule");
      }
      for (const Octets& left : ruled.wire.left[way]) {
        require(!are_sound || checksums_of(left) != Checksums::kWrong, "checksums stay right");
      }
    }
  }

  test::Border ruled{rich_settings()};
  test::Border bare{rich_settings()};
  std::vector<Call> calls;

 private:
  // Pools pick at random, but a corpus or a finding must meet the same ports in every run.
  void bind(const End& near, const End& far, std::optional<policy::Latching> latching) {
    const std::string session = std::to_string(calls.size());
    const auto is_its_own = [&](const End& output) {
      return output.port / 2U == kPoolPorts.first / 2U + calls.size();
    };
    std::vector<End> outputs;
    do {
      ruled.sessions.release(session, ruled.now());
      outputs = ruled.bind({.binding = {near, far}, .latching = latching}, {}, session);
    } while (!std::ranges::all_of(outputs, is_its_own));
    calls.push_back({near, far, outputs});
  }
};

Rig& rig() {
  static Rig the_one;
  return the_one;
}

void run_frames(std::string_view input) {
  rig().forget();
  std::vector<Octets> burst;
  for (const Step& frame_step : steps_of(input)) {
    std::string_view rest = text_of(frame_step);
    const unsigned flags = take_octet(rest);
    Octets& octets = burst.emplace_back(rest.begin(), rest.end());
    if ((flags & kKeepsLengths) == 0) {
      repair_lengths(octets);
    }
    if ((flags & kKeepsChecksums) == 0) {
      repair_checksums(octets);
    }
    rig().bare.wire.now = rig().ruled.wire.now += (flags & kComesLate) != 0 ? 4s : 1ms;
    if ((flags & kSharesBurst) == 0 || burst.size() == dataplane::kMaxBurst) {
      rig().carry((flags & kIsDownlink) != 0 ? test::kDown : test::kUp, std::exchange(burst, {}));
    }
  }
}

std::string frame_step(unsigned flags, const Octets& octets) {
  return static_cast<char>(flags) + std::string(octets.begin(), octets.end());
}

Octets packet_in(const Octets& plain) {
  return {plain.begin() + test::kEthernetSize, plain.end()};
}

// A datagram: whole, in PPPoE, behind options, in fragments, and quoted by an error.
void add_forms(Seeds& all, unsigned flags, const End& from, const End& to) {
  const bool is_ipv4 = from.address.family == net::Family::kIpv4;
  const Octets rtp = join({{0x80, 8}, Octets(38)});
  const Octets whole = test::udp_between(from, to, rtp);
  const Octets datagram = test::udp(from.port, to.port, rtp);
  all.push_back(frame_step(flags, whole));
  all.push_back(frame_step(
      flags, frame(0x8864,
                   join({be32(0x11001234), be16(0), be16(is_ipv4 ? 0x21 : 0x57), packet_in(whole)}),
                   join({be32(0x88a80064), be32(0x81000001)}))));
  Ip ip = test::ip_between(from, to, is_ipv4 ? 17 : 60);
  ip.options = is_ipv4 ? Octets{1, 1, 1, 0} : Octets();
  all.push_back(frame_step(
      flags, frame(ip, join({is_ipv4 ? Octets() : Octets{17, 0, 1, 4, 0, 0, 0, 0}, datagram}))));
  all.push_back(frame_step(
      flags, frame(test::ip_between(from, to, 6), tcp_segment(from.port, to.port, 2, 0, 0))));

  Ip head = test::ip_between(from, to);
  Ip tail = head;
  head.more = true;
  tail.offset = 32;
  const std::string first =
      frame_step(flags, frame(head, {datagram.begin(), datagram.begin() + 32}));
  const std::string last = frame_step(flags, frame(tail, {datagram.begin() + 32, datagram.end()}));
  all.push_back(input_of({first, last}));
  all.push_back(input_of({last, first}));

  all.push_back(frame_step(
      flags, frame(test::ip_between(from, to, is_ipv4 ? 1 : 58),
                   test::icmp(is_ipv4 ? 3 : 1, packet_in(test::udp_between(to, from)), 3))));
  all.push_back(frame_step(flags, test::udp_between(from, to, Octets(1472))));
}

void add_link_control(Seeds& all) {
  using test::address;
  const Octets alert{58, 0, 5, 2, 0, 0, 1, 0};
  const Octets groups = join({be32(0), be16(2), be32(0x01000001)});
  for (const Octets& octets : {
           frame(0x0806, join({be32(0x00010800), be32(0x06040001), Octets(6), address(kS),
                               Octets(6), address("192.0.2.1")})),
           frame(0x8863, {0x11, 9, 0, 0, 0, 0}),
           frame(0x8864, {0x11, 0, 0, 1, 0, 4, 0xc0, 0x21, 9, 1}),
           frame(0x8809, {1, 1}),
           frame(0x88cc, {2, 7}),
           frame({kS6, "ff02::1:ff00:1", 58, 0, 255}, test::icmp(135, address("2001:db8:1::1"))),
           frame({kS, "255.255.255.255"}, test::udp(68, 67, dhcp_message(3))),
           frame({kR, kS}, test::udp(67, 68, dhcp_message(5))),
           frame({kS6, "ff02::1:2"}, test::udp(546, 547, {1, 0, 0, 1})),
           frame({kS, kR, 1}, test::icmp(8, {})),
           frame({kS, "239.1.1.1", 2, 0, 1}, join({be32(0x16000000), address("239.1.1.1")})),
           frame({kS, "224.0.0.22", 2, 0, 1},
                 join({be16(0x2200), groups, address("232.1.1.1"), address(kR), be32(0x04000000),
                       address("239.2.2.2")})),
           frame({kS6, "ff3e::1", 0, 0, 1}, join({alert, test::icmp(131, address("ff3e::1"))})),
           frame({kS6, "ff02::16", 0, 0, 1},
                 join({alert, be16(0x8f00), groups, address("ff3e::1"), address(kR6),
                       be32(0x04000000), address("ff05::9")})),
       }) {
    all.push_back(frame_step(0, octets));
    all.push_back(frame_step(kIsDownlink, octets));
  }
}

Seeds frames_seeds() {
  Seeds all;
  add_link_control(all);
  for (const auto& [near, far, outputs] : rig().calls) {
    add_forms(all, 0, near, outputs[1]);
    add_forms(all, kIsDownlink, far, outputs[0]);
  }
  for (const auto& [near, far] :
       {std::pair{kS, kR}, {kS6, kR6}, {"192.0.2.20", kR}, {"192.0.2.30", kR}}) {
    for (const std::uint16_t port : std::array<std::uint16_t, 2>{5000, 7000}) {
      add_forms(all, 0, end_of(near, 4000), end_of(far, port));
      add_forms(all, kIsDownlink, end_of(far, port), end_of(near, 4000));
    }
    for (const std::string& request : {std::string("GET / HTTP/1.1\r\nHost: good.example\r\n\r\n"),
                                       client_hello("bad.example")}) {
      all.push_back(input_of(
          {frame_step(0, frame({near, far, 6}, tcp_segment(4000, 80, 0x02, 0, 0))),
           frame_step(kIsDownlink, frame({far, near, 6}, tcp_segment(80, 4000, 0x12, 0, 1))),
           frame_step(0, frame({near, far, 6}, tcp_segment(4000, 80, 0x10, 1, 1, request))),
           frame_step(kIsDownlink, frame({far, near, 6}, tcp_segment(80, 4000, 0x11, 1, 9)))}));
    }
  }
  return all;
}

void mutate_frames(std::string& one, Random& /*random*/) {
  mutate_octets(one);
}

}  // namespace

const Target kFrames{"frames", run_frames, frames_seeds, mutate_frames};

}  // namespace rwgate::fuzz
