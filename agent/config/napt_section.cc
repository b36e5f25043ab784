#include "agent/config/napt_section.h"

#include <fmt/core.h>

#include <charconv>
#include <set>

#include "config/quantities.h"
#include "net/text.h"

namespace rwgate::agent {
namespace {

using config::Field;

constexpr std::size_t kMostAddresses = 256;

void add_addresses(const Field& field, std::set<net::Address>& addresses) {
  const net::Prefix prefix = config::prefix(field);
  for (net::Address address = prefix.first();;
       ++address.octets[net::bits_of(address.family) / 8 - 1]) {
    addresses.insert(address);
    if (prefix.length() + 8 < net::bits_of(address.family) || addresses.size() > kMostAddresses) {
      field.fail(fmt::format("a pool has at most {} addresses", kMostAddresses));
    }
    if (address == net::Address{address.family}) {
      field.fail_expecting("an address other than zero");
    }
    if (address == prefix.last()) {
      return;
    }
  }
}

// Only whole pairs are of use, so an odd first port or an even last one is left out.
std::optional<net::PortRange> parse_ports(std::string text) {
  std::erase(text, ' ');
  const std::size_t dash = text.find('-');
  const auto first = net::parse_decimal(text.substr(0, dash), 65535);
  const auto last =
      dash == std::string::npos ? std::nullopt : net::parse_decimal(text.substr(dash + 1), 65535);
  if (!first || !last || *first == 0 || *first + *first % 2 >= *last) {
    return std::nullopt;
  }
  return net::PortRange{static_cast<std::uint16_t>(*first + *first % 2),
                        static_cast<std::uint16_t>(*last - 1 + *last % 2)};
}

std::optional<net::MacAddress> parse_mac(const std::string& text) {
  net::MacAddress mac{};
  bool is_valid = text.size() == 3 * mac.size() - 1;
  for (std::size_t octet = 0; is_valid && octet < mac.size(); ++octet) {
    const char* const digits = &text[3 * octet];
    is_valid = std::from_chars(digits, digits + 2, mac[octet], 16).ptr == digits + 2 &&
               (octet == 0 || digits[-1] == ':' || digits[-1] == '-');
  }
  return is_valid && mac[0] % 2 == 0 ? std::optional(mac) : std::nullopt;
}

nat::Pool pool(const Field& field) {
  const config::Mapping keys = field.mapping({"addresses", "ports", "answer_with"});
  std::set<net::Address> addresses;
  for (const Field& item : keys.required("addresses").items()) {
    add_addresses(item, addresses);
  }
  nat::Pool result{{addresses.begin(), addresses.end()},
                   keys.required("ports").parsed(
                       "a range such as 20000-29999, with an even port and the next", parse_ports)};
  keys.read("answer_with", result.answer_with, [](const Field& mac) {
    return mac.parsed("a unicast MAC address such as 02:00:00:00:00:01", parse_mac);
  });
  return result;
}

}  // namespace

void read_napt(const config::Mapping& root, Configuration& configuration) {
  const config::Mapping keys =
      root.section("napt", {"access", "core", "rest", "swap_outputs", "log"});
  auto& pools = configuration.dataplane.pipeline.pools;
  keys.read("access", pools.uplink, pool);
  keys.read("core", pools.downlink, pool);
  if (configuration.dataplane.routing && (pools.uplink.answer_with || pools.downlink.answer_with)) {
    root.required("napt").fail(
        "in routed mode Linux answers for the pools: leave answer_with out, and put the addresses "
        "on a twin or route them to one");
  }
  policy::NaptSettings& napt = configuration.policy.napt;
  napt.access = {pools.uplink.addresses, pools.uplink.ports};
  napt.core = {pools.downlink.addresses, pools.downlink.ports};
  keys.read("rest", napt.rest, config::duration);
  keys.read("swap_outputs", configuration.agent.swap_outputs, config::boolean);
  configuration.napt_file = configuration.state_dir + "/napt.jsonl";
  keys.read("log", configuration.napt_file, config::text);
}

}  // namespace rwgate::agent
