#include "tests/bench/vpp_script.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

namespace rwgate::bench {
namespace {

using net::Direction;

// A classify entry reaches no more, so beyond that flows share them.
constexpr std::uint32_t kMostPolicers = 65'536;

// All subscribers are behind one next hop, which spares VPP the neighbours that rwgate looks up.
void write_ports(std::ostream& script) {
  for (const Direction direction : net::kDirections) {
    script << fmt::format(
        "create packet-generator interface {0}\n"
        "set interface mac address {0} {1:02x}\n"
        "set interface state {0} up\n"
        "set interface ip address {0} 100.64.{2}.1/24\n"
        "set ip neighbor {0} 100.64.{2}.2 02:01:00:00:00:01 static\n"
        "ip route add {3} via 100.64.{2}.2 {0}\n",
        vpp_port_of(direction), fmt::join(kOwnMacs[direction], ":"), static_cast<int>(direction),
        direction == Direction::kUplink ? "10.0.0.0/8" : "0.0.0.0/0");
  }
}

// NAT44-EI is the faster of its two. On input it comes before the classifier and skips it. So the
// uplink meets it on output, and the downlink on a second input, by a loopback.
void write_bindings(std::ostream& script, const Scene& scene) {
  script << fmt::format(
      "nat44 ei plugin enable sessions {0} users {0}\n"
      "set interface nat44 ei in pg1 output-feature\n"
      "set interface feature pg1 nat44-ei-out2in arc ip4-unicast disable\n"
      "set interface feature pg1 ip4-sv-reassembly-feature arc ip4-unicast disable\n"
      "create loopback interface\n"
      "set interface state loop0 up\n"
      "set interface ip address loop0 100.64.2.1/24\n"
      "set interface nat44 ei out loop0\n",
      2 * scene.rules);
  for (const net::Address& address : scene.gateway.sessions.settings().napt.core.addresses) {
    script << fmt::format("nat44 ei add address {0}\nip route add {0}/32 via rx-ip4 loop0\n",
                          to_string(address));
  }
  for (std::uint32_t call = 0; call < scene.rules; ++call) {
    const Probe inside = media_call(call);
    const Probe outside = scene.as_seen(inside, Direction::kDownlink);
    script << fmt::format("nat44 ei add static mapping udp local {} {} external {} {}\n",
                          to_string(inside.access), inside.access_port, to_string(outside.access),
                          outside.access_port);
  }
}

void write_flow(std::ostream& script, const Probe& flow, Direction direction) {
  const std::uint32_t policer = flow.call % (kMostPolicers / 2);
  const std::string name = fmt::format("{}{}", name_of(direction), policer);
  if (policer == flow.call) {
    script << fmt::format(
        "policer add name {} type 2r3c-2698 rate kbps cir {} cb 500000 eir {} eb 1000000 "
        "conform-action mark-and-transmit {} exceed-action transmit violate-action drop\n",
        name, kCommittedRate.in_bits().bits_per_second / 1000, kPeakRate.bits_per_second / 1000,
        fmt::format("AF{}1", static_cast<int>(*flow.mark) / 8));
  }
  const bool up = direction == Direction::kUplink;
  script << fmt::format(
      "classify session policer-hit-next {} table-index {} "
      "match l3 ip4 proto 17 src {} dst {} l4 src_port {} dst_port {}\n",
      name, static_cast<int>(direction), to_string(up ? flow.access : flow.core),
      to_string(up ? flow.core : flow.access), up ? flow.access_port : flow.core_port,
      up ? flow.core_port : flow.access_port);
}

// One exact table for each direction, with a bucket for each flow.
void write_filters(std::ostream& script, const Scene& scene, Direction direction) {
  script << fmt::format(
      "classify table mask l3 ip4 proto src dst l4 src_port dst_port buckets {} memory-size {}M "
      "miss-next 0\n"
      "set policer classify interface {} ip4-table {}\n",
      std::bit_ceil(scene.rules), 16 + scene.rules / 2'000, vpp_port_of(direction),
      static_cast<int>(direction));
  for (std::uint32_t call = 0; call < scene.rules; ++call) {
    write_flow(script, scene.as_seen(media_call(call), direction), direction);
  }
}

}  // namespace

void write_vpp_script(std::ostream& script, const Scene& scene) {
  write_ports(script);
  if (scene.workload.is_bound()) {
    write_bindings(script, scene);
  }
  for (const Direction direction : net::kDirections) {
    write_filters(script, scene, direction);
  }
}

}  // namespace rwgate::bench
