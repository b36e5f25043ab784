// Flow-Descriptions, and the addresses in them.

#include "policy/filter.h"
#include "tests/fuzz/target.h"

namespace rwgate::fuzz {
namespace {

template <typename Value>
void check_round_trip(std::string_view text) {
  if (const auto value = Value::parse(text)) {
    require(Value::parse(to_string(*value)) == value, "an address's text parses back to it", text);
  }
}

void check_ports(const policy::PortList& ports) {
  int previous = -2;
  for (const auto [first, last] : ports) {
    require(previous + 1 < first && first <= last, "port ranges are sorted and apart");
    previous = last;
  }
}

void run_filters(std::string_view text) {
  check_round_trip<net::Address>(text);
  check_round_trip<net::Prefix>(text);
  check_round_trip<net::TransportAddress>(text);

  const auto filter = policy::parse_filter(text, policy::Assigned::kAllowed);
  require(policy::parse_filter(text).has_value() == (filter && !filter->uses_assigned()),
          "only 'assigned' needs to be allowed", text);
  if (!filter) {
    require(!filter.error().message.empty(), "a refusal has a reason", text);
    return;
  }
  check_ports(filter->access.ports);
  check_ports(filter->core.ports);
  const std::string canonical = to_string(*filter);
  const auto again = policy::parse_filter(canonical, policy::Assigned::kAllowed);
  require(again && *again == *filter, "a filter's text parses back to it", canonical);
}

Seeds filters_seeds() {
  return {"permit in 17 from 192.0.2.10 4000 to 198.51.100.0/24 5000-5010,53,80",
          "permit out ip from any to assigned",
          "permit both tcp from 2001:db8:1::/48 0-65535 to 2001:db8:2::7 443",
          "permit in 58 from ::ffff:192.0.2.1 to any",
          "deny in udp from !192.0.2.1 to any frag",
          "192.0.2.10:4000",
          "[2001:db8::1]:4000",
          "2001:db8::/32"};
}

}  // namespace

const Target kFilters{"filters", run_filters, filters_seeds};

}  // namespace rwgate::fuzz
