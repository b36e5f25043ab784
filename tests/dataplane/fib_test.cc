#include "dataplane/routing/fib.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>

#include "dataplane/routing/neighbour_table.h"
#include "tests/support/gateway.h"

namespace rwgate::dataplane {
namespace {

using net::Address;
using net::Prefix;

// Targets are told apart by their interface. Zero is "unreachable".
Target through(int interface) {
  return {Target::Kind::kForward, {{{interface}}}};
}

template <Family F>
int look_up_as(const Fib& fib, const Address& address) {
  wire::Ip<F> ip{};
  std::copy_n(address.octets.begin(), ip.destination.size(), ip.destination.begin());
  const wire::Ip<F>* const packet = &ip;
  const Target* target = nullptr;
  fib.lookup<F>({&packet, 1}, &target);
  return target->paths.empty() ? 0 : target->paths[0].interface.index;
}

int look_up(const Fib& fib, const Address& address) {
  return address.family == Family::kIpv4 ? look_up_as<Family::kIpv4>(fib, address)
                                         : look_up_as<Family::kIpv6>(fib, address);
}

int look_up_slowly(const std::map<Prefix, int>& routes, const Address& address) {
  int best = 0;
  // Of the prefixes around an address, the longer sorts later.
  for (const auto& [prefix, interface] : routes) {
    best = prefix.contains(address) ? interface : best;
  }
  return best;
}

class FibTest : public testing::TestWithParam<Family> {
 protected:
  static constexpr std::size_t kCapacity = 200;

  static void SetUpTestSuite() { test::need_eal(); }

  unsigned below(std::size_t limit) { return static_cast<unsigned>(random_() % limit); }

  // Few values, so that prefixes nest and touch, also at both ends of the address space.
  Address nearby_address() {
    constexpr std::array<std::uint8_t, 6> kOctets{0, 0, 255, 255, 1, 128};
    Address address{GetParam()};
    const unsigned usual = below(3);
    for (unsigned index = 0; index < bits_of(GetParam()) / 8; ++index) {
      address.octets[index] = kOctets[below(4) == 0 ? below(kOctets.size()) : usual];
    }
    return address;
  }

  Prefix scattered_host() {
    Address address{GetParam()};
    std::generate_n(address.octets.begin(), bits_of(GetParam()) / 8, [&] { return below(256); });
    return Prefix(address);
  }

  // A very short prefix takes long to write.
  Prefix nearby_prefix() {
    const unsigned length = below(40) == 0 ? below(8) : 8 + below(bits_of(GetParam()) - 7);
    return {nearby_address(), length};
  }

  std::vector<Prefix> fill() {
    std::vector<Prefix> hosts;
    for (Prefix host = scattered_host(); fib_.set(host, through(1)); host = scattered_host()) {
      hosts.push_back(host);
    }
    return hosts;
  }

  // --gtest_random_seed tries other routes.
  std::mt19937 random_{static_cast<unsigned>(2026 + GTEST_FLAG_GET(random_seed))};
  Grace grace_{1};
  Fib fib_{kCapacity, grace_};
};

TEST_P(FibTest, AgreesWithASlowSearchWhileRoutesComeAndGo) {
  std::map<Prefix, int> routes;
  for (int step = 0; step < 2000; ++step) {
    Prefix prefix = nearby_prefix();
    if (below(40) < routes.size()) {
      prefix = std::next(routes.begin(), below(routes.size()))->first;
    }
    if (routes.contains(prefix) && below(4) != 0) {
      fib_.erase(prefix);
      routes.erase(prefix);
    } else {
      routes[prefix] = static_cast<int>(1 + below(4));
      ASSERT_TRUE(fib_.set(prefix, through(routes[prefix]))) << "step " << step;
    }
    ASSERT_EQ(fib_.size(), routes.size());
    const Prefix other =
        routes.empty() ? prefix : std::next(routes.begin(), below(routes.size()))->first;
    for (const Address& address : {prefix.first(), prefix.last(), other.first(), other.last(),
                                   nearby_address(), nearby_address()}) {
      ASSERT_EQ(look_up(fib_, address), look_up_slowly(routes, address))
          << "step " << step << ": " << to_string(address) << " after " << to_string(prefix);
    }
  }
}

TEST_P(FibTest, RefusesWhenFullAndHasAllItsRoomAgainOnceEmptied) {
  const std::size_t room = GetParam() == Family::kIpv4 ? kCapacity : kCapacity / 6;
  for (int round = 0; round < 20; ++round) {
    const std::vector<Prefix> hosts = fill();
    ASSERT_GE(hosts.size(), room) << "round " << round;
    ASSERT_LE(hosts.size(), kCapacity);
    for (const Prefix& host : hosts) {
      ASSERT_TRUE(fib_.set(host, through(2)));
      ASSERT_EQ(look_up(fib_, host.first()), 2);
    }
    for (const Prefix& host : hosts) {
      fib_.erase(host);
      ASSERT_EQ(look_up(fib_, host.first()), 0);
    }
    ASSERT_EQ(fib_.size(), 0);
  }
}

// DPDK works with the address after a prefix, which for these is zero.
TEST_P(FibTest, PrefixesAtTheEndOfTheAddressSpaceTakeNoMoreThanTheirOwn) {
  const Address last = Prefix({GetParam()}, 0).last();
  Address beside = last;
  beside.octets[0] = 0xef;
  std::map<Prefix, int> routes;
  const auto check = [&] {
    for (const Address& address : {Address{GetParam()}, beside, last, nearby_address()}) {
      EXPECT_EQ(look_up(fib_, address), look_up_slowly(routes, address)) << to_string(address);
    }
  };
  const std::vector<Prefix> prefixes{{last, 4}, {beside, 4}, {last, 3}, {last, 1}, Prefix(last)};
  for (const Prefix& prefix : prefixes) {
    routes[prefix] = static_cast<int>(routes.size() + 1);
    ASSERT_TRUE(fib_.set(prefix, through(routes[prefix])));
    check();
  }
  for (const Prefix& prefix : std::vector(prefixes.rbegin(), prefixes.rend())) {
    fib_.erase(prefix);
    routes.erase(prefix);
    check();
  }
}

INSTANTIATE_TEST_SUITE_P(BothVersions, FibTest, testing::ValuesIn(net::kFamilies));

std::optional<net::MacAddress> mac_in(const NeighbourTable& table, const Neighbour& neighbour) {
  const LinkAddress found = table.lookup(neighbour, table.chain_of(neighbour));
  net::MacAddress mac{};
  found.copy_to(mac);
  return found.is_known() ? std::optional(mac) : std::nullopt;
}

TEST(NeighbourTableTest, AgreesWithAMapAndRefusesOnlyWhenFull) {
  constexpr std::size_t kCapacity = 16;
  const Grace grace(1);
  NeighbourTable table(kCapacity, grace);
  std::vector<Neighbour> neighbours;
  for (std::uint8_t number = 0; number < 40; ++number) {
    neighbours.emplace_back(number % 2, Address{net::kFamilies[number / 2 % 2],
                                                {10, static_cast<std::uint8_t>(number / 4)}});
  }
  std::map<Neighbour, net::MacAddress> expected;
  std::mt19937 random(2026);
  for (int step = 0; step < 2000; ++step) {
    const Neighbour& neighbour = neighbours[random() % neighbours.size()];
    const net::MacAddress mac{0, 0, 0, 0, 0, static_cast<std::uint8_t>(step)};
    if (random() % 2 == 0) {
      table.erase(neighbour);
      expected.erase(neighbour);
    } else if (expected.size() < kCapacity || expected.contains(neighbour)) {
      ASSERT_TRUE(table.set(neighbour, mac));
      expected[neighbour] = mac;
    } else {
      ASSERT_FALSE(table.set(neighbour, mac));
    }
    if (step % 50 == 0) {
      table.settle();
    }
    ASSERT_EQ(table.size(), expected.size());
    ASSERT_EQ(table.all().size(), expected.size());
    for (const Neighbour& each : neighbours) {
      ASSERT_EQ(mac_in(table, each),
                expected.contains(each) ? std::optional(expected[each]) : std::nullopt);
    }
  }
}

}  // namespace
}  // namespace rwgate::dataplane
