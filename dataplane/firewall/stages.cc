// The pipeline's stages for the static rules and for modes 2 and 3.

#include "dataplane/burst.h"
#include "dataplane/firewall/firewall.h"

namespace rwgate::dataplane {
namespace {

using net::TransportAddress;

// The real ends of a bound packet.
struct RealEnds {
  TransportAddress access;
  TransportAddress core;
  std::uint16_t protocol_lane;
};

template <Family F>
Verdict first_match(const StaticRules& rules, Direction direction, const RealEnds& ends) {
  const bool has_access = ends.access.address.family == F;
  const bool has_core = ends.core.address.family == F;
  Key<F> key{};
  key.set_address(Key<F>::kAccessAddress, ends.access.address.octets.data());
  key.set_address(Key<F>::kCoreAddress, ends.core.address.octets.data());
  key.lanes[Key<F>::kAccessPort] = ends.access.port;
  key.lanes[Key<F>::kCorePort] = ends.core.port;
  const bool is_icmp = (ends.protocol_lane & net::kHasPorts) == 0;
  key.lanes[Key<F>::kProtocol] = is_icmp ? net::icmp_of(F) : ends.protocol_lane;
  key.lanes[Key<F>::kContext] = has_access ? StaticRules::kAccessOnly : StaticRules::kCoreOnly;
  if (has_access && has_core) {
    key.lanes[Key<F>::kContext] = StaticRules::kBoth;
  }
  Verdict verdict;
  rules.classify<F>(direction, {&key, 1}, &verdict);
  return verdict;
}

// Between IP versions no filter can name both ends. Those that name one, or none, still apply.
template <Family F>
Verdict first_match_of_bound(const StaticRules& rules, Direction direction, const Key<F>& key,
                             const TransportAddress& destination) {
  constexpr Family kOther = F == Family::kIpv4 ? Family::kIpv6 : Family::kIpv4;
  const bool up = direction == Direction::kUplink;
  const RealEnds ends{up ? key.access_end() : destination, up ? destination : key.core_end(),
                      key.lanes[Key<F>::kProtocol]};
  const Verdict first = first_match<F>(rules, direction, ends);
  if (destination.address.family == F) {
    return first;
  }
  const Verdict second = first_match<kOther>(rules, direction, ends);
  return second.outranks(first) ? second : first;
}

}  // namespace

// A bound packet waits for its real ends to be known, and is screened then. Only one that could
// latch cannot wait, or a denied sender would take the binding.
template <Family F>
void Pipeline::Burst::screen(Batch<F>& batch) {
  std::array<Key<F>, kMaxBurst> keys;
  for (std::size_t index = 0; index < batch.count; ++index) {
    keys[index] = batch.keys[index];
    keys[index].lanes[Key<F>::kContext] = StaticRules::kBoth;
  }
  std::array<Verdict, kMaxBurst> found;
  static_rules_->classify<F>(direction_, {keys.data(), batch.count}, found.data());
  const auto is_denied = [&](std::size_t index) {
    if (!batch.verdicts[index].is_bound()) {
      return is_denied_by(found[index], batch.packets[index].position);
    }
    const nat::Translation& binding = *rules_.translation(batch.verdicts[index]);
    return direction_ == Direction::kUplink && binding.latch &&
           is_denied_by(
               first_match_of_bound(*static_rules_, direction_, keys[index],
                                    binding.is_relay ? binding.far : keys[index].core_end()),
               batch.packets[index].position);
  };
  for (std::size_t index = 0; index < batch.count; ++index) {
    if (is_denied(index)) {
      settle(batch, index);
    }
  }
}

template <Family F>
bool Pipeline::Burst::screen_bound(const Key<F>& key, const nat::Rewrite& to,
                                   std::uint32_t position) {
  return !is_denied_by(first_match_of_bound(*static_rules_, direction_, key, to.destination),
                       position);
}

// If so, it is dropped.
bool Pipeline::Burst::is_denied_by(const Verdict& static_rule, std::uint32_t position) {
  if (!static_rules_->denies(static_rule)) {
    return false;
  }
  tally(static_rules_->drops_by(static_rule));
  drop(position, Drop::kFirewall);
  if (observer_ != nullptr) {
    trace_[position].observation.disposition.static_rule =
        static_cast<std::uint32_t>(static_rule.rule());
  }
  return true;
}

template <Family F>
bool Pipeline::Burst::inspect(const Packet& packet, const Key<F>& key, const nat::Rewrite* to,
                              const Verdict& verdict, bool is_dry) {
  const Datagram<F> datagram = *Datagram<F>::parse(packet.bytes());
  Inspected seen{.direction = direction_,
                 .is_deep = rules_.action(verdict).firewall == policy::FirewallMode::kDeep,
                 .access = key.access_end(),
                 .core = key.core_end(),
                 .protocol = key.protocol(),
                 .fragment = datagram.fragment,
                 .transport = datagram.bytes.subspan(datagram.transport)};
  // No other ICMP message is long enough to come in fragments.
  const bool is_later = datagram.fragment.offset != 0;
  const bool is_echo =
      seen.protocol == net::icmp_of(F) && (is_later || wire::Echo::is_echo(F, seen.transport[0]));
  if (!is_echo && seen.protocol != wire::protocol::kTcp && seen.protocol != wire::protocol::kUdp) {
    return true;
  }
  if (to != nullptr && direction_ == Direction::kUplink) {
    seen.core = to->destination;
  } else if (to != nullptr) {
    seen.access = {to->destination.address, is_echo ? to->echo_id : to->destination.port};
  }
  if (is_echo) {
    seen.core.port = 0;
    seen.protocol = wire::protocol::kIcmp;
    seen.is_request = !is_later && seen.transport[0] == wire::Echo::request(F);
  }
  seen.is_dry = is_dry;
  Firewall& firewall = *shared_.firewall;
  const auto reason = firewall.connections.admit(seen, *firewall.profile.get(), now_);
  if (reason) {
    tally(side_.inspection_drops(verdict.rule()));
    drop(packet.position, *reason);
  }
  return !reason;
}

using Key4 = Key<Family::kIpv4>;
using Key6 = Key<Family::kIpv6>;
template void Pipeline::Burst::screen(Batch<Family::kIpv4>&);
template void Pipeline::Burst::screen(Batch<Family::kIpv6>&);
template bool Pipeline::Burst::screen_bound(const Key4&, const nat::Rewrite&, std::uint32_t);
template bool Pipeline::Burst::screen_bound(const Key6&, const nat::Rewrite&, std::uint32_t);
template bool Pipeline::Burst::inspect(const Packet&, const Key4&, const nat::Rewrite*,
                                       const Verdict&, bool);
template bool Pipeline::Burst::inspect(const Packet&, const Key6&, const nat::Rewrite*,
                                       const Verdict&, bool);

}  // namespace rwgate::dataplane
