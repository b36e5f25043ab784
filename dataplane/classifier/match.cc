#include "dataplane/classifier/match.h"

namespace rwgate::dataplane {
namespace {

template <Family F>
struct Bounds {
  Key<F> low{};
  Key<F> high{};

  void set(std::size_t lane, unsigned first, unsigned last) {
    low.lanes[lane] = static_cast<std::uint16_t>(first);
    high.lanes[lane] = static_cast<std::uint16_t>(last);
  }

  void set_prefix(std::size_t first_lane, const std::optional<net::Prefix>& given) {
    const net::Prefix prefix = given.value_or(net::Prefix(net::Address{F}, 0));
    low.set_address(first_lane, prefix.first().octets.data());
    high.set_address(first_lane, prefix.last().octets.data());
  }

  [[nodiscard]] Match<F> match() const {
    Match<F> result{low, {}};
    for (std::size_t lane = 0; lane < Key<F>::kLanes; ++lane) {
      result.span.lanes[lane] = static_cast<std::uint16_t>(high.lanes[lane] - low.lanes[lane]);
    }
    return result;
  }
};

using LaneRanges = absl::InlinedVector<std::pair<unsigned, unsigned>, 1>;

LaneRanges protocol_lane_of(const policy::Filter& filter) {
  if (!filter.protocol) {
    return {{filter.has_ports() ? net::kHasPorts : 0, net::kHasPorts | 0xff}};
  }
  const unsigned value =
      *filter.protocol | (net::carries_ports(*filter.protocol) ? net::kHasPorts : 0);
  return {{value, value}};
}

LaneRanges protocol_lane_with_tos(const policy::Filter& filter) {
  LaneRanges ranges;
  for (unsigned each = 0; each <= 0xff; ++each) {
    const auto tos = static_cast<std::uint8_t>(each);
    const auto add = [&](std::uint8_t first, std::uint8_t last) {
      ranges.emplace_back(tos_and_protocol(tos, first), tos_and_protocol(tos, last));
    };
    if (!filter.tos->matches(tos)) {
      continue;
    }
    if (filter.protocol) {
      add(*filter.protocol, *filter.protocol);
    } else if (!filter.has_ports()) {
      add(0, 0xff);
    } else {
      for (const std::uint8_t protocol : net::kProtocolsWithPorts) {
        add(protocol, protocol);
      }
    }
  }
  return ranges;
}

policy::PortList or_any(const policy::PortList& ports) {
  return ports.empty() ? policy::PortList{{0, 65535}} : ports;
}

}  // namespace

template <Family F>
std::vector<Match<F>> matches_of(const policy::Filter& filter) {
  std::vector<Match<F>> matches;
  if (!filter.covers(F)) {
    return matches;
  }
  Bounds<F> bounds;
  bounds.set_prefix(Key<F>::kAccessAddress, filter.access.prefix);
  bounds.set_prefix(Key<F>::kCoreAddress, filter.core.prefix);
  const LaneRanges protocols =
      filter.tos ? protocol_lane_with_tos(filter) : protocol_lane_of(filter);
  bounds.set(Key<F>::kContext, 0, kAnyLine);
  for (const net::PortRange& access : or_any(filter.access.ports)) {
    for (const net::PortRange& core : or_any(filter.core.ports)) {
      bounds.set(Key<F>::kAccessPort, access.first, access.last);
      bounds.set(Key<F>::kCorePort, core.first, core.last);
      for (const auto& [first, last] : protocols) {
        bounds.set(Key<F>::kProtocol, first, last);
        matches.push_back(bounds.match());
      }
    }
  }
  return matches;
}

template std::vector<Match<Family::kIpv4>> matches_of(const policy::Filter&);
template std::vector<Match<Family::kIpv6>> matches_of(const policy::Filter&);

}  // namespace rwgate::dataplane
