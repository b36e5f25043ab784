#include "tests/bench/workloads.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "tests/support/gateway.h"

namespace rwgate::bench {
namespace {

using net::Address;
using net::Family;

constexpr std::uint32_t kCrowdedRules = 30'000;  // An address has only so many ports.
constexpr std::uint32_t kWideRules = 1'000;

Address address(Family family, std::uint32_t low_bits) {
  Address result{family, {0x20, 0x01, 0x0d, 0xb8}};
  const std::size_t end = net::bits_of(family) / 8;
  for (std::size_t octet = 0; octet < 4; ++octet) {
    result.octets[end - 1 - octet] = static_cast<std::uint8_t>(low_bits >> 8 * octet);
  }
  return result;
}

// Scattered over 10.0.0.0/8 without repeats. Consecutive addresses would flatter the host table.
Address subscriber(std::uint32_t index, Family family = Family::kIpv4) {
  constexpr std::uint32_t kMask = 0xff'ffff;
  std::uint32_t bits = index * 0x9e3779 & kMask;
  bits = (bits ^ bits >> 11) * 0x85ebcb & kMask;
  return address(family, 10U << 24 | (bits ^ bits >> 13));
}

Address server(std::uint32_t index, Family family = Family::kIpv4) {
  return address(family, 0xc612'0000 + index % 65536);
}

net::Dscp mark_for(std::uint32_t index) {
  return static_cast<net::Dscp>(10 + index % 4 * 8);
}

policy::Definition policed_and_marked(net::Dscp mark, std::uint32_t precedence = 100,
                                      net::BitRate peak = kPeakRate) {
  policy::Qos qos = test::qos({.peak = peak, .committed = kCommittedRate});
  qos.dscp = mark;
  return {.qos = qos, .precedence = precedence};
}

void apply(policy::SessionTable& sessions, const std::string& id,
           const policy::Decision& decision) {
  if (const auto outcome = sessions.apply(id, decision, {}); !outcome) {
    throw std::runtime_error(outcome.error().message);
  }
  sessions.pack_idle();
}

void install_call(policy::SessionTable& sessions, const Probe& call,
                  net::BitRate peak = kPeakRate) {
  const std::string near = fmt::format("{} {}", to_string(call.access), call.access_port);
  const std::string far = fmt::format("{} {}", to_string(call.core), call.core_port);
  const std::vector filters{fmt::format("permit in 17 from {} to {}", near, far),
                            fmt::format("permit out 17 from {} to {}", far, near)};
  apply(sessions, std::to_string(call.call),
        {.installs = {test::rule("media", filters, policed_and_marked(*call.mark, 100, peak))}});
}

template <Family F>
Probe call_in(std::uint32_t index) {
  return {subscriber(index, F),
          server(index, F),
          static_cast<std::uint16_t>(10'000 + index % 20'000 * 2),
          static_cast<std::uint16_t>(20'000 + index % 19'997 * 2),
          mark_for(index),
          index};
}

Probe crowded_call(std::uint32_t index) {
  return {subscriber(0), server(index),   static_cast<std::uint16_t>(2'000 + 2 * index),
          5'004,         mark_for(index), index};
}

template <Probe (*Call)(std::uint32_t)>
void install_calls(policy::SessionTable& sessions, std::uint32_t rules) {
  for (std::uint32_t index = 0; index < rules; ++index) {
    install_call(sessions, Call(index));
  }
}

template <Probe (*Call)(std::uint32_t)>
Probe draw_call(Random& random, std::uint32_t rules) {
  return Call(random.below(rules));
}

void install_broadband(policy::SessionTable& sessions, std::uint32_t rules) {
  for (std::uint32_t index = 0; index < rules / 4; ++index) {
    const std::string home = to_string(subscriber(index));
    const auto tier = [&](std::uint32_t rank, std::string_view protocol, std::string_view far) {
      return test::rule(std::to_string(rank),
                        {fmt::format("permit both {} from {} to {}", protocol, home, far)},
                        policed_and_marked(mark_for(rank), rank));
    };
    apply(sessions, std::to_string(index),
          {.installs = {tier(0, "17", "198.18.0.0/16 5000-5999"), tier(1, "17", "any 1-8191"),
                        tier(2, "ip", "198.18.0.0/15"), tier(3, "ip", "any")},
           .qos = test::qos({.peak = {{2'000'000'000}}})});
  }
}

// A new 5-tuple every time, and each of the four rules as likely as the others.
Probe draw_broadband(Random& random, std::uint32_t rules) {
  const std::uint32_t rank = random.below(4);
  const std::array<std::uint32_t, 4> networks{0xc612'0000, 0xc613'0000, 0xc612'0000, 0x6440'0000};
  const std::array<std::uint32_t, 4> ports{5'000, 6'000, 30'000, 40'000};
  return {subscriber(random.below(rules / 4)),
          address(Family::kIpv4, networks[rank] + random.below(65536)),
          static_cast<std::uint16_t>(1024 + random.below(60'000)),
          static_cast<std::uint16_t>(ports[rank] + random.below(1'000)), mark_for(rank)};
}

void install_crowded(policy::SessionTable& sessions, std::uint32_t rules) {
  install_calls<crowded_call>(sessions, std::min(rules, kCrowdedRules));
}

Probe draw_crowded(Random& random, std::uint32_t rules) {
  return draw_call<crowded_call>(random, std::min(rules, kCrowdedRules));
}

// They rank above the calls and lie among the calls' own servers, so every packet must look.
void install_media_and_wide(policy::SessionTable& sessions, std::uint32_t rules) {
  install_calls<media_call>(sessions, rules);
  Random random;
  for (std::uint32_t index = 0; index < kWideRules; ++index) {
    const std::uint32_t port = 1 + random.below(9'000);
    const std::string filter = fmt::format("permit both 17 from any to {}/{} {}-{}",
                                           to_string(server(random.below(65536))),
                                           20 + random.below(13), port, port + random.below(100));
    apply(sessions, fmt::format("wide {}", index),
          {.installs = {test::rule("wide", {filter}, policed_and_marked(mark_for(0), 1))}});
  }
}

// Half go to a subscriber's wrong port, and half to an address that has no rule.
Probe draw_stray(Random& random, std::uint32_t rules) {
  Probe probe = media_call(random.below(2 * rules));
  probe.access_port += 1;
  probe.mark.reset();
  return probe;
}

template <Napt Kind>
void install_bound(policy::SessionTable& sessions, std::uint32_t rules) {
  for (std::uint32_t index = 0; index < rules; ++index) {
    const Probe call = media_call(index);
    policy::Definition bound = policed_and_marked(*call.mark);
    bound.binding = {{call.access, call.access_port}};
    if constexpr (Kind == Napt::kLatchedRelay) {
      bound.binding.push_back({call.core, call.core_port});
      bound.latching = policy::Latching::kLatch;
    }
    const std::string filter =
        fmt::format("permit both 17 from {} {} to {} {}", to_string(call.access), call.access_port,
                    to_string(call.core), call.core_port);
    apply(sessions, std::to_string(index), {.installs = {test::rule("media", {filter}, bound)}});
  }
}

constexpr auto kWorkloads = std::to_array<Workload>({
    {"media", install_calls<media_call>, draw_call<media_call>},
    {"broadband", install_broadband, draw_broadband},
    {"media_ipv6", install_calls<call_in<Family::kIpv6>>, draw_call<call_in<Family::kIpv6>>},
    {"one_address", install_crowded, draw_crowded},
    {"media_and_wide", install_media_and_wide, draw_call<media_call>},
    {"no_match", install_calls<media_call>, draw_stray},
    {"napt", install_bound<Napt::kLatchedRelay>, draw_call<media_call>, Napt::kLatchedRelay},
    {"source_napt", install_bound<Napt::kSource>, draw_call<media_call>, Napt::kSource},
    {"media_routed", install_calls<media_call>, draw_call<media_call>, Napt::kNone, true},
    {"source_napt_routed", install_bound<Napt::kSource>, draw_call<media_call>, Napt::kSource,
     true},
});

}  // namespace

policy::NaptSettings napt_pools(Napt kind) {
  policy::NaptSettings pools{.access = {.ports = {1024, 65535}}, .core = {.ports = {1024, 65535}}};
  for (std::uint32_t host = 1; host <= 64; ++host) {
    if (kind == Napt::kLatchedRelay) {
      pools.access.addresses.push_back(address(Family::kIpv4, 0xc000'0200 + host));
    }
    pools.core.addresses.push_back(address(Family::kIpv4, 0xcb00'7100 + host));
  }
  return pools;
}

Probe media_call(std::uint32_t call) {
  return call_in<Family::kIpv4>(call);
}

void install_media_call(policy::SessionTable& sessions, std::uint32_t call, net::BitRate peak) {
  install_call(sessions, media_call(call), peak);
}

const Workload& workload_named(std::string_view name) {
  return *std::ranges::find(kWorkloads, name, &Workload::name);
}

std::span<const Workload> all_workloads() {
  return kWorkloads;
}

}  // namespace rwgate::bench
