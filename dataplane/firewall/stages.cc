// The pipeline's stages for the static rules and for modes 2 and 3.

#include "dataplane/burst.h"
#include "dataplane/firewall/firewall.h"

namespace rwgate::dataplane {
namespace {

using policy::TransportAddress;

template <Family F>
bool denies(const StaticRules& rules, Direction direction, const TransportAddress& access,
            const TransportAddress& core, std::uint16_t protocol_lane) {
  const bool is_icmp = (protocol_lane & kHasPorts) == 0;
  Key<F> key{};
  key.set_address(Key<F>::kAccessAddress, access.address.octets.data());
  key.set_address(Key<F>::kCoreAddress, core.address.octets.data());
  key.lanes[Key<F>::kAccessPort] = access.port;
  key.lanes[Key<F>::kCorePort] = core.port;
  key.lanes[Key<F>::kProtocol] = is_icmp ? icmp_of(F) : protocol_lane;
  return rules.denies(direction, key);
}

}  // namespace

// A bound packet waits for its real ends to be known, and is screened then.
template <Family F>
void Pipeline::Burst::screen(Batch<F>& batch) {
  std::array<Verdict, kMaxBurst> found;
  static_rules_->classify<F>(direction_, {batch.keys.data(), batch.count}, found.data());
  for (std::size_t index = 0; index < batch.count; ++index) {
    if (found[index].is_of_a_rule() &&
        !rules_.action(batch.verdicts[index].action()).has_translation &&
        static_rules_->denies(found[index])) {
      settle(batch, index);
      drop(batch.packets[index].position, Drop::kFirewall);
    }
  }
}

// Between IP versions no one filter can name both real ends, so the packet is screened as it
// arrives and as it leaves.
template <Family F>
bool Pipeline::Burst::screen_bound(const Key<F>& key, const Rewrite& to, std::uint32_t position) {
  constexpr Family kOther = F == Family::kIpv4 ? Family::kIpv6 : Family::kIpv4;
  const bool up = direction_ == Direction::kUplink;
  const std::uint16_t protocol = key.lanes[Key<F>::kProtocol];
  const TransportAddress source = up ? key.access_end() : key.core_end();
  const bool keeps_version = to.source.address.family == F;
  const TransportAddress& sender = keeps_version ? source : to.source;
  const TransportAddress& access = up ? sender : to.destination;
  const TransportAddress& core = up ? to.destination : sender;
  const bool is_denied =
      keeps_version ? denies<F>(*static_rules_, direction_, access, core, protocol)
                    : static_rules_->denies(direction_, key) ||
                          denies<kOther>(*static_rules_, direction_, access, core, protocol);
  if (is_denied) {
    drop(position, Drop::kFirewall);
  }
  return !is_denied;
}

template <Family F>
bool Pipeline::Burst::inspect(const Packet& packet, const Key<F>& key, const Rewrite* to,
                              const Verdict& verdict) {
  const Datagram<F> datagram = *Datagram<F>::parse(packet.bytes());
  Inspected seen{.direction = direction_,
                 .is_deep = rules_.action(verdict.action()).firewall == policy::FirewallMode::kDeep,
                 .access = key.access_end(),
                 .core = key.core_end(),
                 .protocol = key.protocol(),
                 .fragment = datagram.fragment,
                 .transport = datagram.bytes.subspan(datagram.transport)};
  // No other ICMP message is long enough to come in fragments.
  const bool is_later = datagram.fragment.offset != 0;
  const bool is_echo =
      seen.protocol == icmp_of(F) && (is_later || wire::Echo::is_echo(F, seen.transport[0]));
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
  Firewall& firewall = *shared_.firewall;
  const auto reason = firewall.connections.admit(seen, *firewall.profile.get(), now_);
  if (reason) {
    side_.inspection_drops(verdict.rule()).template add<Sharing::kManyWorkers>(1);
    drop(packet.position, *reason);
  }
  return !reason;
}

using Key4 = Key<Family::kIpv4>;
using Key6 = Key<Family::kIpv6>;
template void Pipeline::Burst::screen(Batch<Family::kIpv4>&);
template void Pipeline::Burst::screen(Batch<Family::kIpv6>&);
template bool Pipeline::Burst::screen_bound(const Key4&, const Rewrite&, std::uint32_t);
template bool Pipeline::Burst::screen_bound(const Key6&, const Rewrite&, std::uint32_t);
template bool Pipeline::Burst::inspect(const Packet&, const Key4&, const Rewrite*, const Verdict&);
template bool Pipeline::Burst::inspect(const Packet&, const Key6&, const Rewrite*, const Verdict&);

}  // namespace rwgate::dataplane
