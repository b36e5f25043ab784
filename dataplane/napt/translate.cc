// The pipeline's path for a bound rule: the latch, the rewrite, and what may follow from it.

#include <algorithm>
#include <cstring>

#include "dataplane/burst.h"
#include "dataplane/packet/link_header.h"
#include "nat/icmp_error.h"

namespace rwgate::dataplane {
namespace {

using net::TransportAddress;

// Makes the frame `link` and `packet`, after the packet's start has moved.
void refit(rte_mbuf& frame, std::span<const std::uint8_t> link, wire::Bytes packet) {
  std::uint8_t* const start = packet.data() - link.size();
  std::ranges::copy(link, start);

  frame.data_off = static_cast<std::uint16_t>(start - static_cast<std::uint8_t*>(frame.buf_addr));
  set_length(frame, link.size() + packet.size());
  fit_link_header(bytes_of(frame));
}

// The downlink verdict of the source NAPT that serves the key's subscriber on `line`, if any.
template <Family F>
std::optional<Verdict> binding_on(policy::LineId line, Key<F> key, const RuleTable& rules,
                                  Version version) {
  key.lanes[Key<F>::kContext] = line;
  const nat::Translation* const up =
      rules.translation(rules.side(Direction::kUplink).classify(key, version));
  if (up == nullptr || up->is_relay) {
    return std::nullopt;
  }
  key.set_access_end(up->near_public);
  const Verdict down = rules.side(Direction::kDownlink).classify(key, version);
  return down.is_bound() ? std::optional(down) : std::nullopt;
}

}  // namespace

// Empty if its destination is not known yet.
template <Family F>
std::optional<nat::Rewrite> Pipeline::Burst::rewrite_for(Direction direction, const Key<F>& key,
                                                         const nat::Translation& binding) const {
  if (direction == Direction::kUplink) {
    if (binding.is_relay && !binding.far.is_known()) {
      return std::nullopt;
    }
    return nat::Rewrite{binding.near_public, binding.is_relay ? binding.far : key.core_end(),
                        binding.near_public.port};
  }
  const TransportAddress near =
      binding.latch ? rules_.latch(*binding.latch).source().value_or(binding.near) : binding.near;
  if (!near.is_known()) {
    return std::nullopt;
  }
  return binding.is_relay ? nat::Rewrite{binding.far_public, near, binding.far_public.port}
                          : nat::Rewrite{key.core_end(), near, near.port};
}

// Under source NAPT all filters name the subscriber, so a better rule may forbid what a packet is
// on the inside. Returns that rule's verdict.
template <Family F>
std::optional<Verdict> Pipeline::Burst::veto_of(Direction direction, Key<F> key, std::uint8_t tos,
                                                const TransportAddress& subscriber,
                                                const Verdict& bound) const {
  key.set_access_end(subscriber);
  key.lanes[Key<F>::kContext] = rules_.action(bound).inside_line();
  const Verdict other = rules_.side(direction).classify(key, tos, version_);
  return other.vetoes(bound) ? std::optional(other) : std::nullopt;
}

template <Family F>
bool Pipeline::Burst::passes_latch(const Packet& packet, const Key<F>& key,
                                   const std::optional<nat::Rewrite>& to, const Verdict& verdict) {
  const nat::Translation& binding = *rules_.translation(verdict);
  nat::Latch& latch = rules_.latch(*binding.latch);
  const TransportAddress source = key.access_end();
  const bool could_pass = latch.would_admit(source, binding, now_);
  // What inspection is going to drop must not take the latch first.
  if (could_pass && rules_.action(verdict).is_inspected() && latch.peek() != source &&
      !inspect(packet, key, to ? &*to : nullptr, verdict, true)) {
    return false;
  }
  if (could_pass && (is_dry_ || latch.admit(source, binding, now_, shared_.latches))) {
    return true;
  }
  tally(side_.cold_flow(verdict.rule()).latch_drops);
  drop(packet.position, Drop::kNotLatched);
  return false;
}

// Where the packet goes. Empty if it is dropped.
template <Family F>
std::optional<nat::Rewrite> Pipeline::Burst::steer(const Packet& packet, const Key<F>& key,
                                                   const Verdict& verdict) {
  const nat::Translation& binding = *rules_.translation(verdict);
  const std::uint8_t protocol = key.protocol();
  if (protocol != wire::protocol::kUdp && protocol != wire::protocol::kTcp &&
      (protocol != net::icmp_of(F) || binding.latch)) {
    drop(packet.position, Drop::kUntranslatable);
    return std::nullopt;
  }
  const auto to = rewrite_for(direction_, key, binding);
  if (direction_ == Direction::kUplink && binding.latch &&
      !passes_latch(packet, key, to, verdict)) {
    return std::nullopt;
  }
  if (!to) {
    drop(packet.position, Drop::kUnknownEnd);
    return std::nullopt;
  }
  if (direction_ == Direction::kDownlink && !binding.is_relay) {
    if (const auto veto = veto_of(direction_, key, packet.tos<F>(), to->destination, verdict)) {
      drop_at_gate(packet.position, *veto);
      return std::nullopt;
    }
  }
  return to;
}

template <Family F>
bool Pipeline::Burst::translate(const Packet& packet, const Key<F>& key, const nat::Rewrite& to,
                                const Verdict& verdict) {
  rte_mbuf& frame = *frames_[packet.position];
  const Datagram<F> datagram = *Datagram<F>::parse(packet.bytes());
  const Family family = to.source.address.family;
  const bool changes_version = family != F;
  bool may_fragment = false;
  if constexpr (F == Family::kIpv4) {
    may_fragment =
        changes_version && (!datagram.fragment.is_whole() ||
                            (datagram.ip().fragment.value() & wire::Ipv4::kDontFragment) == 0);
    const std::size_t grown = sizeof(wire::Ipv6) + datagram.bytes.size() - datagram.transport;
    if (changes_version && !may_fragment && grown > egress_mtu_for(frame)) {
      report_too_big(datagram, packet.position, verdict);
      return false;
    }
  }

  // A longer IP header overwrites the link header.
  std::array<std::uint8_t, net::kLongestLinkHeader> saved;
  const auto link = std::span(saved).first(packet.ip - bytes_of(frame).data());
  if (changes_version) {
    std::ranges::copy(bytes_of(frame).first(link.size()), link.begin());
  }
  // A later IPv6 fragment was let through for its first's protocol, but may name another.
  const bool can_convert =
      frame.data_off >= nat::kMostGrowth && datagram.protocol == key.protocol();
  const wire::Bytes result =
      !changes_version || can_convert ? rewrite(datagram, to) : wire::Bytes();
  if (result.empty()) {
    drop(packet.position, Drop::kUntranslatable);
    return false;
  }
  if (changes_version) {
    refit(frame, link, result);
  }

  if (may_fragment && result.size() > net::kLeastIpv6Mtu) {
    if (!is_hairpin(to) && egress_mtu_for(frame) < net::kLeastIpv6Mtu) {
      drop(packet.position, Drop::kTransmitFailed);
      return false;
    }
    send_in_fragments(result, datagram.fragment.id & 0xffff, packet.position, to);
  } else if (is_hairpin(to)) {
    turned_ |= std::uint64_t{1} << packet.position;
    send_translated(&frame, to);
  }
  return true;
}

std::size_t Pipeline::Burst::egress_mtu_for(const rte_mbuf& frame) const {
  const bool is_pppoe = net::open_frame(bytes_of(frame))->type == wire::ether_type::kPppoeSession;
  return shared_.egress[direction_].least_mtu() - (is_pppoe ? sizeof(wire::PppoeData) : 0);
}

// The destination is another binding of ours.
bool Pipeline::Burst::is_hairpin(const nat::Rewrite& to) const {
  return direction_ == Direction::kUplink && shared_.settings.pools.downlink.has(to.destination);
}

void Pipeline::Burst::send_translated(rte_mbuf* frame, const nat::Rewrite& to) {
  if (is_hairpin(to)) {
    turn_around(*frame);
    hairpin_.add(frame);
    lane_.statistics.hairpinned.add(1);
  } else {
    onward_.add(frame);
  }
}

// The sender has forbidden fragments, and the IPv6 header would not fit the next link.
void Pipeline::Burst::report_too_big(const Datagram<Family::kIpv4>& datagram,
                                     std::uint32_t position, const Verdict& verdict) {
  if (!within_icmp_limit(verdict, position)) {
    return;
  }
  drop(position, Drop::kTooBig);
  const net::IpHeader header{net::address_from<Family::kIpv4>(datagram.ip().destination),
                             net::address_from<Family::kIpv4>(datagram.ip().source)};
  const auto mtu =
      static_cast<std::uint32_t>(egress_mtu_for(*frames_[position]) - nat::kHeaderGrowth);
  rte_mbuf* const frame =
      make_icmp_error(*frames_[position], datagram.bytes, header,
                      {wire::Icmp::kUnreachable4, wire::Icmp::kFragmentationNeeded, wire::be16(0),
                       wire::Be32(mtu)});
  if (frame == nullptr) {
    return;
  }
  if (direction_ == Direction::kDownlink &&
      shared_.settings.pools.downlink.has(header.destination)) {
    released_.add(frame);  // After a hairpin, the sender is behind a binding of ours.
    return;
  }
  turn_around(*frame);
  back_.add(frame);
}

// IPv6 routers do not fragment, so what its IPv4 sender left to them is done here, to the least
// MTU.
void Pipeline::Burst::send_in_fragments(wire::Bytes packet, std::uint32_t id,
                                        std::uint32_t position, const nat::Rewrite& to) {
  constexpr std::size_t kShare =
      net::kLeastIpv6Mtu - sizeof(wire::Ipv6) - sizeof(wire::Ipv6Fragment);
  static_assert(kShare % 8 == 0);
  const auto whole = Datagram<Family::kIpv6>::parse(packet);
  if (!whole) {
    drop(position, Drop::kUntranslatable);
    return;
  }
  consume(position);
  const wire::Bytes payload = packet.subspan(whole->transport);
  net::IpHeader header{to.source.address, to.destination.address, whole->protocol,
                       static_cast<std::uint8_t>(whole->ip().version_and_class.value() >> 4),
                       whole->ip().hop_limit};
  for (std::size_t offset = 0; offset < payload.size(); offset += kShare) {
    const wire::Bytes share = payload.subspan(offset, std::min(kShare, payload.size() - offset));
    header.fragment = {.id = id,
                       .offset = static_cast<std::uint16_t>(whole->fragment.offset + offset),
                       .more = whole->fragment.more || offset + share.size() < payload.size()};
    rte_mbuf* const frame =
        begin_frame(*frames_[position], packet.data(), header.size() + share.size());
    if (frame == nullptr) {
      drop(position, Drop::kTransmitFailed);
      return;
    }
    const wire::Bytes room = bytes_of(*frame).last(header.size() + share.size());
    header.write(room.data(), share.size());
    std::ranges::copy(share, room.begin() + static_cast<std::ptrdiff_t>(header.size()));
    fit_link_header(bytes_of(*frame));
    send_translated(frame, to);
  }
}

// The bound rule whose translated packet an ICMP error quotes, if any.
template <Family F>
std::optional<Verdict> Pipeline::Burst::binding_of_quote(Key<F> key) const {
  const RuleTable::Side& side = rules_.side(net::opposite(direction_));
  key.lanes[Key<F>::kContext] = kAnyLine;
  const Verdict verdict = side.classify_quote(key, version_);
  if (!verdict.is_of_a_rule()) {
    return std::nullopt;
  }
  // Source NAPT competes by precedence, so the quoted packet may have been a plain rule's.
  const bool is_relay = verdict.is_bound() && rules_.binding(verdict).is_relay();
  if (direction_ == Direction::kUplink && !is_relay) {
    const Verdict plain = side.classify(key, version_);
    if (plain.gate_open() && !plain.is_bound() && plain.outranks(verdict)) {
      return std::nullopt;
    }
  }
  return verdict;
}

// What a reply to the quoted packet would become. Empty if the error is dropped.
template <Family F>
std::optional<nat::Rewrite> Pipeline::Burst::steer_error(const Datagram<F>& error,
                                                         const Key<F>& quoted,
                                                         const Verdict& verdict,
                                                         std::uint32_t position) {
  const Direction back = net::opposite(direction_);
  const auto refuse = [&](Drop reason) {
    drop(position, reason);
    return std::nullopt;
  };
  if (!verdict.gate_open() || rules_.action(verdict).drops_everything()) {
    return refuse(Drop::kGateClosed);
  }
  const nat::Translation& binding = *rules_.translation(verdict);
  const auto sent = rewrite_for(back, quoted, binding);
  const auto reply = rewrite_for(direction_, quoted, binding);
  const TransportAddress destination =
      back == Direction::kUplink ? quoted.core_end() : quoted.access_end();
  const bool has_ports = (quoted.lanes[Key<F>::kProtocol] & net::kHasPorts) != 0;
  if (!sent || !reply || sent->destination.address != destination.address ||
      (has_ports && sent->destination.port != destination.port)) {
    return refuse(Drop::kUntranslatable);
  }
  const TransportAddress& subscriber = (back == Direction::kUplink ? reply : sent)->destination;
  const Key<F> own = error.key(direction_);
  if (!binding.is_relay &&
      (veto_of(back, quoted, net::tos_of(error.quoted()->ip()), subscriber, verdict) ||
       veto_of(direction_, own, net::tos_of(error.ip()), subscriber, verdict))) {
    return refuse(Drop::kGateClosed);
  }
  const bool passes = (static_rules_ == nullptr || screen_bound(own, *reply, position)) &&
                      within_icmp_limit(verdict, position);
  return passes ? reply : std::nullopt;
}

// True if it is an ICMP error about a packet that we translated. Then its fate is settled.
template <Family F>
bool Pipeline::Burst::translate_if_error(const Datagram<F>& error, std::uint32_t position) {
  const auto quoted = error.quoted();
  if (!quoted) {
    return false;
  }
  const Key<F> key = quoted->key(net::opposite(direction_));
  auto verdict = binding_of_quote(key);
  // A quote names no line, and another line's subscriber may have the same address.
  if (verdict && !is_on_line_of(rules_.action(*verdict), position)) {
    verdict = binding_on(line_of(position), key, rules_, version_);
  }
  if (!verdict) {
    return false;
  }
  if (const auto reply = steer_error(error, key, *verdict, position)) {
    send_error(error, *quoted, *reply, *verdict, position);
  }
  return true;
}

template <Family F>
void Pipeline::Burst::send_error(const Datagram<F>& error, const Datagram<F>& quoted,
                                 const nat::Rewrite& reply, const Verdict& verdict,
                                 std::uint32_t position) {
  // Only under source NAPT is the reporter's own address of any use to the receiver.
  const bool keeps_reporter =
      direction_ == Direction::kDownlink && !rules_.binding(verdict).is_relay();
  const net::Address reporter =
      keeps_reporter ? net::address_from<F>(error.ip().source) : reply.source.address;
  std::array<std::uint8_t, net::kLeastIpv6Mtu> packet;
  const std::size_t size = nat::translate_icmp_error(error, quoted, reply, reporter, packet);
  note_departure(position, rules_.action(verdict));
  rte_mbuf* const frame =
      size == 0 ? nullptr : begin_frame(*frames_[position], error.bytes.data(), size);
  if (frame == nullptr) {
    drop(position, Drop::kUntranslatable);
    return;
  }
  std::copy_n(packet.begin(), size, bytes_of(*frame).last(size).begin());
  fit_link_header(bytes_of(*frame));
  consume(position);
  send_translated(frame, reply);
}

using Key4 = Key<Family::kIpv4>;
using Key6 = Key<Family::kIpv6>;
template std::optional<nat::Rewrite> Pipeline::Burst::steer(const Packet&, const Key4&,
                                                            const Verdict&);
template std::optional<nat::Rewrite> Pipeline::Burst::steer(const Packet&, const Key6&,
                                                            const Verdict&);
template bool Pipeline::Burst::translate(const Packet&, const Key4&, const nat::Rewrite&,
                                         const Verdict&);
template bool Pipeline::Burst::translate(const Packet&, const Key6&, const nat::Rewrite&,
                                         const Verdict&);
template bool Pipeline::Burst::translate_if_error(const Datagram<Family::kIpv4>&, std::uint32_t);
template bool Pipeline::Burst::translate_if_error(const Datagram<Family::kIpv6>&, std::uint32_t);

}  // namespace rwgate::dataplane
