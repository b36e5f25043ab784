// The pipeline's rarer paths: unusual IP packets, fragments, link control, and what no gate took.

#include <algorithm>
#include <cstring>

#include "dataplane/burst.h"
#include "dataplane/packet/link_control.h"
#include "dataplane/packet/link_header.h"
#include "nat/neighbours.h"

namespace rwgate::dataplane {
namespace {

// ICMP errors about a rule's packets are not that rule's traffic, so they have their own limit.
constexpr Shape kIcmpErrorLimit = Shape::of_packets(100, 50);

}  // namespace

template <Family F>
bool Pipeline::Burst::parse_unusual(wire::Bytes bytes, Key<F>& key, Packet& packet) {
  const auto datagram = Datagram<F>::parse(bytes);
  if (!datagram) {
    drop(packet.position, Drop::kMalformed);
    return false;
  }
  if constexpr (F == Family::kIpv6) {
    // Like ARP, it must work whatever the rules say about the address.
    if (is_neighbour_discovery(*datagram, direction_)) {
      std::array<std::uint8_t, nat::kLongestNeighbourAnswer> answer;
      const std::size_t size =
          nat::answer_solicitation(*datagram, shared_.settings.pools[direction_], answer);
      if (answer_neighbour(LinkControl::kNd, packet.position, bytes,
                           wire::Bytes(answer).first(size))) {
        return false;
      }
      if (is_listed(LinkControl::kNd)) {
        trim(*frames_[packet.position], bytes, datagram->bytes.size());
        pass_link_control(LinkControl::kNd, packet.position);
        return false;
      }
    }
  }
  packet.lengths = {static_cast<std::uint16_t>(datagram->bytes.size()),
                    static_cast<std::uint16_t>(datagram->bytes.size() - datagram->payload)};
  if (!datagram->fragment.is_whole()) {
    return find_key_of_fragment(*datagram, key, packet.position);
  }
  key = datagram->key(direction_);
  return !translate_if_error(*datagram, packet.position);
}

template <Family F>
bool Pipeline::Burst::find_key_of_fragment(const Datagram<F>& fragment, Key<F>& key,
                                           std::uint32_t position) {
  // Its ports lie where another first fragment of the same id would let a later one write.
  if (fragment.transport != fragment.fragment.start) {
    drop(position, Drop::kUnsupported);
    return false;
  }
  Counter& lost = lane_.statistics[Drop::kOrphanFragment];
  const auto [standing, found, digest] = lane_.fragments<F>().track(fragment, direction_, now_);
  // A held fragment comes back as if on its first's port, so it must have come by that one.
  const std::uint32_t datagram = digest + (shared_.keeps_notes ? frames_[position]->port : 0);
  if (standing == FragmentStanding::kEarly) {
    lane_.early_fragments.hold(datagram, bytes_of(*frames_[position]), now_, lost);
    consume(position);
    return false;
  }
  if (standing == FragmentStanding::kOverlapping) {
    drop(position, Drop::kOrphanFragment);
    return false;
  }
  if (fragment.fragment.offset == 0) {
    lane_.early_fragments.release(datagram, [&](wire::Bytes held) {
      if (rte_mbuf* const frame =
              begin_frame(*frames_[position], bytes_of(*frames_[position]).data(), held.size())) {
        std::ranges::copy(held, bytes_of(*frame).begin());
        released_.add(frame);
      } else {
        lost.add(1);
      }
    });
  }
  key = found;
  return true;
}

void Pipeline::Burst::handle_other(net::Frame frame, std::uint32_t position) {
  const auto kind = link_control_of(frame);
  if (kind == LinkControl::kArp) {
    std::array<std::uint8_t, nat::kLongestNeighbourAnswer> answer;
    const std::size_t size =
        nat::answer_arp(frame.payload, shared_.settings.pools[direction_], answer);
    if (answer_neighbour(*kind, position, frame.payload, wire::Bytes(answer).first(size))) {
      return;
    }
  }
  if (kind && is_listed(*kind)) {
    trim(*frames_[position], frame.payload, message_length_of(frame, *kind));
    pass_link_control(*kind, position);
  } else {
    drop(position, Drop::kUnsupported);
  }
}

// False if there is no answer.
bool Pipeline::Burst::answer_neighbour(LinkControl kind, std::uint32_t position,
                                       wire::Bytes question, wire::Bytes answer) {
  if (answer.empty() || !within_link_control_limit(kind, position)) {
    return !answer.empty();
  }
  consume(position);
  if (rte_mbuf* const frame = begin_frame(*frames_[position], question.data(), answer.size())) {
    std::ranges::copy(answer, bytes_of(*frame).last(answer.size()).begin());
    if (kind == LinkControl::kNd) {
      fit_link_header(bytes_of(*frame));
    }
    turn_around(*frame);
    wire::view<wire::Ethernet>(bytes_of(*frame)).source =
        *shared_.settings.pools[direction_].answer_with;
    back_.add(frame);
  }
  return true;
}

// No open gate took the packet. Two kinds get a second look.
template <Family F>
void Pipeline::Burst::handle_refused(const Packet& packet, const Key<F>& key,
                                     const Verdict& verdict) {
  if (is_settled(packet.position) || ((key.lanes[Key<F>::kProtocol] & net::kHasPorts) == 0 &&
                                      follow_quoted_rule<F>(packet, verdict))) {
    return;
  }
  if (verdict.is_of_a_rule()) {
    drop_at_gate(packet.position, verdict);
  } else if (is_dhcp_server_port(key.lanes[Key<F>::kCorePort]) && is_listed(LinkControl::kDhcp) &&
             is_dhcp(*Datagram<F>::parse(packet.bytes()), direction_)) {
    if (within_link_control_limit(LinkControl::kDhcp, packet.position)) {
      let_pass_without_rule(packet.position);
    }
  } else {
    drop(packet.position, Drop::kNoRule);
    if (direction_ == Direction::kUplink && origin_ == Origin::kWire && !is_dry_ &&
        shared_.unmatched_flows.is_on()) {
      shared_.unmatched_flows.notice(key, now_);
    }
  }
}

// An ICMP error follows the rule of the packet that it quotes, unless a better rule closed on it.
template <Family F>
bool Pipeline::Burst::follow_quoted_rule(const Packet& packet, const Verdict& own) {
  const auto quoted = Datagram<F>::parse(packet.bytes())->quoted();
  if (!quoted) {
    return false;
  }
  const Direction back = net::opposite(direction_);
  Key<F> key = quoted->key(back);
  key.lanes[Key<F>::kContext] = kAnyLine;
  const Verdict verdict = rules_.side(back).classify(key, net::tos_of(quoted->ip()), version_);
  const Action& action = rules_.action(verdict);
  // Nobody has seen a bound rule's packet in the form in which it arrives.
  if (!verdict.gate_open() || action.drops_everything() || verdict.is_bound() ||
      own.outranks(verdict) || !is_on_line_of(action, packet.position)) {
    return false;
  }
  note_departure(packet.position, action);
  within_icmp_limit(verdict, packet.position);
  return true;
}

bool Pipeline::Burst::within_icmp_limit(const Verdict& verdict, std::uint32_t position) {
  const bool within = take_one(side_.cold_flow(verdict.rule()).icmp_errors, kIcmpErrorLimit);
  trace_rule(position, verdict);
  if (!within) {
    drop(position, Drop::kIcmpErrorRate);
  }
  return within;
}

bool Pipeline::Burst::is_listed(LinkControl kind) const {
  return shared_.settings.link_control[static_cast<std::size_t>(kind)];
}

bool Pipeline::Burst::within_link_control_limit(LinkControl kind, std::uint32_t position) {
  const std::uint32_t rate = shared_.settings.link_control_rate;
  TimedBucket& limit = shared_.link_control[direction_][static_cast<std::size_t>(kind)];
  const bool within = take_one(limit, Shape::of_packets(rate, rate));
  if (!within) {
    drop(position, Drop::kLinkControlRate);
  }
  return within;
}

// It stays on the link: in routed mode it goes to Linux.
void Pipeline::Burst::pass_link_control(LinkControl kind, std::uint32_t position) {
  if (within_link_control_limit(kind, position)) {
    let_pass_without_rule(position);
    if (router_ != nullptr) {
      note_of(*frames_[position]).is_link_control = true;
    }
  }
}

// A wire learns no addresses, so it cannot know behind which access port the receiver is.
void Pipeline::Burst::let_pass_without_rule(std::uint32_t position) {
  lane_.statistics.link_control.add(1);
  if (direction_ == Direction::kDownlink && shared_.settings.access_ports > 1 &&
      router_ == nullptr) {
    frames_[position]->port = kEveryPort;
  }
}

rte_mbuf* Pipeline::Burst::begin_frame(rte_mbuf& model, const std::uint8_t* link_end,
                                       std::size_t size) {
  const wire::Bytes link = bytes_of(model).first(link_end - bytes_of(model).data());
  rte_mbuf* frame = made_ == kMostMade ? nullptr : egress_.allocate_like(model);
  if (frame != nullptr && room_of(*frame).size() < link.size() + size) {
    egress_.discard({&frame, 1});
    return nullptr;
  }
  if (frame != nullptr) {
    ++made_;
    std::ranges::copy(link, room_of(*frame).begin());
    set_length(*frame, link.size() + size);
    frame->port = model.port;
    frame->hash = model.hash;
  }
  return frame;
}

rte_mbuf* Pipeline::Burst::make_icmp_error(rte_mbuf& model, wire::Bytes quoted,
                                           const net::IpHeader& header, const wire::Icmp& icmp) {
  rte_mbuf* const frame = begin_frame(model, quoted.data(), net::kLeastIpv6Mtu);
  if (frame != nullptr) {
    const std::size_t size =
        net::write_icmp_error(bytes_of(*frame).last(net::kLeastIpv6Mtu), header, icmp, quoted);
    set_length(*frame, frame->data_len - net::kLeastIpv6Mtu + size);
    fit_link_header(bytes_of(*frame));
  }
  return frame;
}

template bool Pipeline::Burst::parse_unusual(wire::Bytes, Key<Family::kIpv4>&, Packet&);
template bool Pipeline::Burst::parse_unusual(wire::Bytes, Key<Family::kIpv6>&, Packet&);
template void Pipeline::Burst::handle_refused(const Packet&, const Key<Family::kIpv4>&,
                                              const Verdict&);
template void Pipeline::Burst::handle_refused(const Packet&, const Key<Family::kIpv6>&,
                                              const Verdict&);

}  // namespace rwgate::dataplane
