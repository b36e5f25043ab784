#include "tools/replay/sides.h"

#include <algorithm>

#include "dataplane/packet/compose.h"
#include "dataplane/packet/frame.h"

namespace rwgate::replay {

using namespace dataplane;

namespace {

// DHCP, neighbour discovery and MLD come from such addresses, on either side.
bool is_of_any_link(const policy::Address& source) {
  static const policy::Prefix kLinkLocal = *policy::Prefix::parse("fe80::/10");
  return source == policy::Address{source.family} || kLinkLocal.contains(source);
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
    direction = policy::opposite(receiver->second);
  }
  return senders_[ethernet->source] = direction.value_or(Direction::kUplink);
}

std::optional<Direction> Sides::by_addresses(wire::Bytes frame) const {
  auto opened = open_frame(frame);
  if (opened && opened->type == wire::ether_type::kPppoeSession) {
    opened = open_pppoe(opened->payload);
  }
  const auto by = [&]<Family F>(const wire::Ip<F>* ip) -> std::optional<Direction> {
    const auto is_access = [&](const auto& raw) {
      return std::ranges::any_of(access_, [&](const policy::Prefix& prefix) {
        return prefix.contains(address_from<F>(raw));
      });
    };
    if (ip == nullptr || access_.empty() || is_of_any_link(address_from<F>(ip->source))) {
      return std::nullopt;
    }
    return is_access(ip->source) ? Direction::kUplink : Direction::kDownlink;
  };
  if (opened && opened->type == wire::ether_type::kIpv4) {
    return by.operator()<Family::kIpv4>(wire::find<wire::Ipv4>(opened->payload));
  }
  return opened && opened->type == wire::ether_type::kIpv6
             ? by.operator()<Family::kIpv6>(wire::find<wire::Ipv6>(opened->payload))
             : std::nullopt;
}

}  // namespace rwgate::replay
