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

  void set_protocol(const policy::Filter& filter) {
    if (filter.protocol) {
      const unsigned value =
          *filter.protocol | (net::carries_ports(*filter.protocol) ? net::kHasPorts : 0);
      set(Key<F>::kProtocol, value, value);
    } else {
      set(Key<F>::kProtocol, filter.has_ports() ? net::kHasPorts : 0, net::kHasPorts | 0xff);
    }
  }

  [[nodiscard]] Match<F> match() const {
    Match<F> result{low, {}};
    for (std::size_t lane = 0; lane < Key<F>::kLanes; ++lane) {
      result.span.lanes[lane] = static_cast<std::uint16_t>(high.lanes[lane] - low.lanes[lane]);
    }
    return result;
  }
};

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
  bounds.set_protocol(filter);
  bounds.set(Key<F>::kContext, 0, kAnyLine);
  for (const net::PortRange& access : or_any(filter.access.ports)) {
    for (const net::PortRange& core : or_any(filter.core.ports)) {
      bounds.set(Key<F>::kAccessPort, access.first, access.last);
      bounds.set(Key<F>::kCorePort, core.first, core.last);
      matches.push_back(bounds.match());
    }
  }
  return matches;
}

template std::vector<Match<Family::kIpv4>> matches_of(const policy::Filter&);
template std::vector<Match<Family::kIpv6>> matches_of(const policy::Filter&);

}  // namespace rwgate::dataplane
