#include "tools/replay/sides.h"

#include <algorithm>

#include "net/compose.h"
#include "net/frame.h"

namespace rwgate::replay {

namespace wire = net::wire;
using net::Direction;
using net::Family;

namespace {

// DHCP, neighbour discovery and MLD come from such addresses, on either side.
bool is_of_any_link(const net::Address& source) {
  static const net::Prefix kLinkLocal = *net::Prefix::parse("fe80::/10");
  return source == net::Address{source.family} || kLinkLocal.contains(source);
}

template <Family F>
std::optional<net::Address> source_in(wire::Bytes packet) {
  const auto* const ip = wire::find<wire::Ip<F>>(packet);
  return ip == nullptr ? std::nullopt : std::optional(net::address_from<F>(ip->source));
}

std::optional<net::Address> ip_source_of(wire::Bytes frame) {
  auto opened = net::open_frame(frame);
  if (opened && opened->type == wire::ether_type::kPppoeSession) {
    opened = net::open_pppoe(opened->payload);
  }
  if (opened && opened->type == wire::ether_type::kIpv4) {
    return source_in<Family::kIpv4>(opened->payload);
  }
  if (opened && opened->type == wire::ether_type::kIpv6) {
    return source_in<Family::kIpv6>(opened->payload);
  }
  return std::nullopt;
}

}  // namespace

Direction Sides::direction_of(wire::Bytes frame) {
  const auto* const ethernet = wire::find<wire::Ethernet>(frame);
  if (ethernet == nullptr) {
    return Direction::kUplink;
  }
  std::optional<Direction> direction = by_addresses(frame);
  if (const auto sender = senders_.find(ethernet->source); !direction && sender != senders_.end()) {
    direction = sender->second;
  }
  if (const auto receiver = senders_.find(ethernet->destination);
      !direction && receiver != senders_.end()) {
    direction = net::opposite(receiver->second);
  }
  return senders_[ethernet->source] = direction.value_or(Direction::kUplink);
}

std::optional<Direction> Sides::by_addresses(wire::Bytes frame) const {
  const auto source = ip_source_of(frame);
  if (!source || access_.empty() || is_of_any_link(*source)) {
    return std::nullopt;
  }
  const auto holds_it = [&](const net::Prefix& prefix) { return prefix.contains(*source); };
  return std::ranges::any_of(access_, holds_it) ? Direction::kUplink : Direction::kDownlink;
}

}  // namespace rwgate::replay
