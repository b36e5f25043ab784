// The pipeline's stages in routed mode.
//
// The router stands behind policy: it sees only what has passed, as translated. What it sends back,
// an ICMP error or a packet for another subscriber, meets policy again in the other direction.

#include <algorithm>
#include <cstring>

#include "dataplane/burst.h"
#include "dataplane/packet/link_control.h"
#include "dataplane/packet/link_header.h"
#include "dataplane/routing/router.h"
#include "net/compose.h"

namespace rwgate::dataplane {
namespace {

using Kind = Target::Kind;
using Slow = Router::Slow;
using wire::Icmp;

template <Family F>
wire::Bytes packet_of(wire::Ip<F>& ip) {
  return {reinterpret_cast<std::uint8_t*>(&ip), ip.packet_length()};
}

// The arrays' own == is a call.
bool is_same(const net::MacAddress& one, const net::MacAddress& other) {
  return std::memcmp(one.data(), other.data(), sizeof one) == 0;
}

// RFC 1812, 5.3.7, and RFC 4291.
bool has_routable_source(const wire::Ipv4& ip) {
  return ip.source[0] != 0 && ip.source[0] != 127 && ip.source[0] >> 4 != 0xe &&
         std::bit_cast<std::uint32_t>(ip.source) != 0xffff'ffff;
}

bool has_routable_source(const wire::Ipv6& ip) {
  const unsigned start = ip.source[0] << 8 | ip.source[1];
  return start != 0 && start >> 8 != 0xff && start >> 6 != 0xfe80 >> 6;
}

// A flow keeps to one path. Fragments go by their addresses alone.
template <Family F>
[[gnu::noinline]] const Path& choose_path(const std::vector<Path>& paths, wire::Ip<F>& ip) {
  std::uint32_t hash = 0;
  const auto mix = [&](std::uint32_t word) { hash = _mm_crc32_u32(hash, word); };
  for (const auto& address : {ip.source, ip.destination}) {
    std::ranges::for_each(std::bit_cast<std::array<std::uint32_t, sizeof address / 4>>(address),
                          mix);
  }
  const auto datagram = Datagram<F>::parse(packet_of<F>(ip));
  if (datagram && datagram->fragment.is_whole() && net::carries_ports(datagram->protocol)) {
    mix(std::bit_cast<std::uint32_t>(
        wire::view<wire::Ports>(datagram->bytes, datagram->transport)));
  }
  std::uint64_t total = 0;
  for (const Path& path : paths) {
    total += path.weight;
  }
  // A CRC is linear, and would split some regular sets of flows unevenly.
  std::uint64_t point = std::uint64_t{hash * 0x9e3779b1U} * total >> 32;
  return *std::ranges::find_if(paths, [&](const Path& path) {
    return std::exchange(point, point - path.weight) < path.weight;
  });
}

void count_hop(wire::Ipv4& ip) {
  ip.checksum = net::Checksum::of_field(ip.checksum).remove(wire::be16(0x100)).field();
  --ip.ttl;
}

void count_hop(wire::Ipv6& ip) {
  --ip.hop_limit;
}

// RFC 791: an option without the "copied" flag is for the first fragment alone.
void blank_uncopied(wire::Bytes options) {
  constexpr std::uint8_t kEnd = 0;
  constexpr std::uint8_t kNoOperation = 1;
  constexpr std::uint8_t kCopied = 0x80;
  while (options.size() >= 2 && options[0] != kEnd) {
    const std::size_t size =
        options[0] == kNoOperation ? 1 : std::clamp<std::size_t>(options[1], 2, options.size());
    if ((options[0] & kCopied) == 0) {
      std::ranges::fill(options.first(size), kNoOperation);
    }
    options = options.subspan(size);
  }
}

// False if the buffer has no room for the tags.
[[gnu::always_inline]] inline bool readdress(rte_mbuf& frame, const Interface& out,
                                             LinkAddress neighbour) {
  const std::size_t depth = out.place.depth();
  if (depth != 0 || net::is_vlan(wire::view<wire::Ethernet>(bytes_of(frame)).type.value())) {
    if (!resize_tags(frame, depth)) {
      return false;
    }
    for (std::size_t index = 0; index < depth; ++index) {
      tag_of(bytes_of(frame), index) = {wire::Be16(out.tag_types[index]),
                                        wire::Be16(out.place.vlans[index])};
    }
  }
  auto& ethernet = wire::view<wire::Ethernet>(bytes_of(frame));
  neighbour.copy_to(ethernet.destination);
  ethernet.source = out.mac;
  frame.port = out.place.port;
  return true;
}

// RFC 1812, 4.3.2.7, and RFC 4443, 2.4.
template <Family F>
bool deserves_an_error(const Datagram<F>& datagram) {
  return datagram.fragment.offset == 0 &&
         (datagram.protocol != net::icmp_of(F) ||
          wire::Echo::is_echo(F, datagram.bytes[datagram.transport]));
}

template <Family F>
Icmp error_for(Drop reason, Kind kind, std::uint32_t mtu) {
  constexpr bool kIpv4 = F == Family::kIpv4;
  const auto icmp = [](std::uint8_t type, std::uint8_t code, std::uint32_t rest = 0) {
    return Icmp{type, code, wire::be16(0), wire::Be32(rest)};
  };
  if (reason == Drop::kTtlExpired) {
    return icmp(kIpv4 ? Icmp::kTimeExceeded4 : Icmp::kTimeExceeded6, 0);
  }
  if (reason == Drop::kTooBig) {
    return kIpv4 ? icmp(Icmp::kUnreachable4, Icmp::kFragmentationNeeded, mtu)
                 : icmp(Icmp::kTooBig6, 0, mtu);
  }
  constexpr std::uint8_t kProhibited = kIpv4 ? 13 : 1;
  return icmp(kIpv4 ? Icmp::kUnreachable4 : Icmp::kUnreachable6,
              kind == Kind::kProhibited ? kProhibited : 0);
}

}  // namespace

// Routes the frames of one IP version. Those that go straight on are added to `leaving`.
template <Family F>
class Pipeline::Burst::Routing {
 public:
  Routing(Burst& burst, FrameList<kMaxBurst>& leaving)
      : burst_(burst), router_(*burst.router_), leaving_(leaving) {}

  // Without a `target`, look_up() must follow.
  void add(rte_mbuf* frame, wire::Bytes packet, const Target* target = nullptr) {
    frames_[count_] = frame;
    targets_[count_] = target;
    packets_[count_++] = &wire::view<wire::Ip<F>>(packet);
  }

  Routing& look_up() {
    if (count_ != 0) {
      router_.fib.lookup<F>({packets_.data(), count_}, targets_.data());
    }
    return *this;
  }

  void run() {
    std::array<const Path*, kMaxBurst> paths;
    std::array<NeighbourTable::Chain, kMaxBurst> chains;
    for (std::size_t index = 0; index < count_; ++index) {
      const Path* const path = paths[index] =
          choose(*frames_[index], *packets_[index], *targets_[index]);
      chains[index] = path != nullptr && !path->gateway
                          ? router_.neighbours.chain_of(receiver_of(*path, *packets_[index]))
                          : NeighbourTable::Chain{};
    }
    for (std::size_t index = 0; index < count_; ++index) {
      router_.neighbours.prefetch(chains[index]);
    }
    for (std::size_t index = 0; index < count_; ++index) {
      if (const Path* const path = paths[index]) {
        wire::Ip<F>& ip = *packets_[index];
        send(*frames_[index], ip, *path,
             path->gateway ? gateway_of(*path)
                           : router_.neighbours.lookup(receiver_of(*path, ip), chains[index]));
      }
    }
  }

 private:
  static Neighbour receiver_of(const Path& path, const wire::Ip<F>& ip) {
    return Neighbour::of<F>(path.interface.index, ip);
  }

  // Most of a burst goes to the same one.
  LinkAddress gateway_of(const Path& path) {
    if (std::exchange(last_path_, &path) != &path) {
      const Neighbour gateway(path.interface.index, *path.gateway);
      last_gateway_ = router_.neighbours.lookup(gateway, router_.neighbours.chain_of(gateway));
    }
    return last_gateway_;
  }

  void send(rte_mbuf& frame, wire::Ip<F>& ip, const Path& path, LinkAddress neighbour) {
    if (!neighbour.is_known()) [[unlikely]] {
      resolve(frame, ip, path);
    } else if (readdress(frame, path.interface, neighbour)) {
      count_hop(ip);
      leaving_.add(&frame);
    } else {
      burst_.discard(frame, Drop::kTransmitFailed);
    }
  }

  bool within_limit(Slow kind) {
    return burst_.is_dry_ || router_.within_limit(kind, burst_.direction_, burst_.now_);
  }

  // Linux lets a twin have a larger MTU than its port.
  [[nodiscard]] std::uint32_t mtu_of(const Interface& out) const {
    if (!burst_.has_long_) {
      return out.mtu;
    }
    const FrameLimit port = burst_.shared_.egress[burst_.direction_].of(out.place.port);
    return static_cast<std::uint32_t>(
        std::min<std::size_t>(out.mtu, port.room_behind(out.place.depth(), out.tag_types[0])));
  }

  // Null if the frame's fate is settled otherwise.
  const Path* choose(rte_mbuf& frame, wire::Ip<F>& ip, const Target& target) {
    if (target.kind == Kind::kLocal || note_of(frame).is_local) {
      deliver(frame, ip);
    } else if (target.kind == Kind::kDiscard || is_to_a_group(frame) || !has_routable_source(ip)) {
      burst_.discard(frame, Drop::kNoRoute);
    } else if (target.kind != Kind::kForward) {
      complain(frame, ip, Drop::kNoRoute, target.kind);
    } else if (net::ttl_of(ip) <= 1) {
      complain(frame, ip, Drop::kTtlExpired);
    } else if (const Path& path =
                   target.paths.size() == 1 ? target.paths[0] : choose_path<F>(target.paths, ip);
               path.interface.ingress == burst_.direction_) {
      turn_back(frame, ip);
    } else if (const std::uint32_t mtu = mtu_of(path.interface); ip.packet_length() > mtu) {
      cut_or_complain(frame, ip, mtu);
    } else {
      return &path;
    }
    return nullptr;
  }

  [[gnu::noinline]] void deliver(rte_mbuf& frame, wire::Ip<F>& ip) {
    const auto datagram = Datagram<F>::parse(packet_of<F>(ip));
    // Link control took the real thing, so Linux must not get what only looks like it.
    if (!datagram || imitates_link_control(*datagram, burst_.direction_)) {
      burst_.discard(frame, Drop::kUnsupported);
    } else if (!within_limit(Slow::kLocal)) {
      burst_.discard(frame, Drop::kPuntRate);
    } else {
      burst_.punt({&frame, burst_.direction_});
    }
  }

  // The receiver's rules have their say too. Between core neighbours there is no policy to ask.
  [[gnu::noinline]] void turn_back(rte_mbuf& frame, wire::Ip<F>& ip) {
    if (burst_.direction_ == Direction::kDownlink) {
      complain(frame, ip, Drop::kNoRoute);
      return;
    }
    // On its second way it would pass for the word of a router or a server on the core side.
    const auto datagram = Datagram<F>::parse(packet_of<F>(ip));
    if (!datagram || imitates_link_control(*datagram, Direction::kUplink)) {
      burst_.discard(frame, Drop::kUnsupported);
      return;
    }
    burst_.trace_fate(frame, Disposition::Kind::kHairpinned);
    burst_.hairpin_.add(&frame);
    burst_.lane_.statistics.hairpinned.add(1);
  }

  [[gnu::noinline]] void resolve(rte_mbuf& frame, wire::Ip<F>& ip, const Path& path) {
    const policy::LineId line = note_of(frame).line;
    if (line != kNoLine && !burst_.shared_.lines.place_of(line).has(path.interface.place)) {
      burst_.discard(frame, Drop::kNoRoute);  // Linux would send it on another line.
    } else if (!within_limit(Slow::kUnresolved)) {
      burst_.discard(frame, Drop::kPuntRate);
    } else {
      // IPv6 would look for a route to an onlink gateway, but finds it by the destination.
      const bool names_gateway =
          path.gateway && (F == Family::kIpv4 || path.reach != Path::Reach::kOnlink);
      count_hop(ip);
      burst_.punt({&frame, burst_.direction_, path.interface.index,
                   names_gateway ? *path.gateway : net::address_from<F>(ip.destination)});
    }
  }

  [[gnu::noinline]] void cut_or_complain(rte_mbuf& frame, wire::Ip<F>& ip, std::uint32_t mtu) {
    if constexpr (F == Family::kIpv4) {
      if ((ip.fragment.value() & wire::Ipv4::kDontFragment) == 0 && mtu >= ip.header_length() + 8) {
        cut(frame, ip, mtu);
        return;
      }
    }
    burst_.note_misfit(frame);
    complain(frame, ip, Drop::kTooBig, Kind::kForward, mtu);
  }

  // The fragments are routed in their turn.
  void cut(rte_mbuf& frame, wire::Ipv4& ip, std::uint32_t mtu) {
    const wire::Bytes header = packet_of<Family::kIpv4>(ip).first(ip.header_length());
    const wire::Bytes payload = packet_of<Family::kIpv4>(ip).subspan(header.size());
    const std::size_t share = (mtu - header.size()) / 8 * 8;
    for (std::size_t offset = 0; offset < payload.size(); offset += share) {
      const wire::Bytes part = payload.subspan(offset, std::min(share, payload.size() - offset));
      rte_mbuf* const made = burst_.begin_frame(frame, payload.data(), part.size());
      if (made == nullptr) {
        burst_.note_misfit(frame);
        burst_.discard(frame, Drop::kTransmitFailed);
        return;
      }
      const wire::Bytes packet = bytes_of(*made).last(header.size() + part.size());
      std::ranges::copy(part, packet.last(part.size()).begin());
      auto& own = wire::view<wire::Ipv4>(packet);
      const bool has_more = offset + part.size() < payload.size();
      own.total_length = wire::be16(packet.size());
      own.fragment = wire::be16((ip.fragment.value() + offset / 8) |
                                (has_more ? wire::Ipv4::kMoreFragments : 0U));
      if (offset != 0) {
        blank_uncopied(packet.first(header.size()).subspan(sizeof own));
      }
      own.checksum = wire::be16(0);
      own.checksum = net::Checksum().add(packet.first(header.size())).field();
      burst_.onward_.add(made);
    }
    burst_.spent_.add(&frame);
  }

  [[gnu::noinline]] void complain(rte_mbuf& frame, wire::Ip<F>& ip, Drop reason,
                                  Kind kind = Kind::kForward, std::uint32_t mtu = 0) {
    burst_.discard(frame, reason);
    const auto datagram = Datagram<F>::parse(packet_of<F>(ip));
    const auto source = source_for(frame);
    if (!datagram || !deserves_an_error(*datagram) || !source || !within_limit(Slow::kError)) {
      return;
    }
    const net::IpHeader header{*source, net::address_from<F>(ip.source)};
    if (rte_mbuf* const error = burst_.make_icmp_error(frame, datagram->bytes, header,
                                                       error_for<F>(reason, kind, mtu))) {
      burst_.hairpin_.add(error);
    }
  }

  // Of the interface by which the frame came.
  [[nodiscard]] std::optional<net::Address> source_for(const rte_mbuf& frame) const {
    const Interfaces& interfaces = *router_.interfaces.get();
    const auto* const own =
        interfaces.find(burst_.direction_, place_of(frame.port, bytes_of(frame)));
    constexpr auto kFamily = static_cast<std::size_t>(F);
    return own != nullptr && own->sources[kFamily] ? own->sources[kFamily]
                                                   : interfaces.any_sources[kFamily];
  }

  Burst& burst_;
  Router& router_;
  FrameList<kMaxBurst>& leaving_;
  const Path* last_path_ = nullptr;
  LinkAddress last_gateway_;
  std::size_t count_ = 0;
  std::array<rte_mbuf*, kMaxBurst> frames_;
  std::array<wire::Ip<F>*, kMaxBurst> packets_;
  std::array<const Target*, kMaxBurst> targets_;
};

// A port hears everybody's frames. Only those for one of Linux's interfaces are ours.
void Pipeline::Burst::ignore_other_hosts() {
  const Interfaces& interfaces = *router_->interfaces.get();
  const Interfaces::Entry* const untagged = interfaces.find(direction_, {});
  for (std::uint32_t position = 0; position < frames_.size(); ++position) {
    const rte_mbuf& frame = *frames_[position];
    const wire::Bytes bytes = bytes_of(frame);
    if (!net::open_frame(bytes)) {
      continue;
    }
    const auto& ethernet = wire::view<wire::Ethernet>(bytes);
    const Interfaces::Entry* own = untagged;
    if (frame.port != 0 || net::is_vlan(ethernet.type.value())) {
      own = interfaces.find(direction_, place_of(frame.port, bytes));
      if (own == nullptr && line_of(position) != kNoLine) {
        own = interfaces.find(direction_, {frame.port});
      }
    }
    if (own == nullptr || (!is_same(ethernet.destination, own->mac) && !is_to_a_group(frame))) {
      drop(position, Drop::kOtherHost);
    }
  }
}

// What is for Linux itself needs no rule, so that no decision can cut the gateway off.
template <Family F>
void Pipeline::Burst::exempt_local(Batch<F>& batch) {
  std::array<const wire::Ip<F>*, kMaxBurst> packets;
  for (std::size_t index = 0; index < batch.count; ++index) {
    packets[index] = &wire::view<wire::Ip<F>>(batch.packets[index].bytes());
  }
  router_->fib.lookup<F>({packets.data(), batch.count}, batch.targets.data());
  for (std::size_t index = 0; index < batch.count; ++index) {
    if (batch.targets[index]->kind == Kind::kLocal && !batch.verdicts[index].is_of_a_pool()) {
      settle(batch, index);
      note_of(*frames_[batch.packets[index].position]).is_local = true;
    }
  }
}

// These are still addressed as they came, so their routes are known.
template <Family F>
void Pipeline::Burst::route_unbound(const Batch<F>& batch, FrameList<kMaxBurst>& leaving) {
  Routing<F> routing(*this, leaving);
  std::uint64_t taken = 0;
  for (std::size_t index = 0; index < batch.count; ++index) {
    const Packet& packet = batch.packets[index];
    rte_mbuf* const frame = frames_[packet.position];
    if (!is_dropped(packet.position) && !batch.verdicts[index].is_bound() &&
        !note_of(*frame).is_link_control) {
      routing.add(frame, packet.bytes(), batch.targets[index]);
      taken |= std::uint64_t{1} << packet.position;
    }
  }
  routed_ |= taken;
  routing.run();
}

void Pipeline::Burst::route(std::span<rte_mbuf*> frames, FrameList<kMaxBurst>& leaving) {
  Routing<Family::kIpv4> ipv4(*this, leaving);
  Routing<Family::kIpv6> ipv6(*this, leaving);
  for (rte_mbuf* frame : frames) {
    const auto [type, payload] = *net::open_frame(bytes_of(*frame));
    if (note_of(*frame).is_link_control) {
      punt({frame, direction_});
    } else if (type == wire::ether_type::kIpv4) {
      ipv4.add(frame, payload);
    } else {
      ipv6.add(frame, payload);
    }
  }
  ipv4.look_up().run();
  ipv6.look_up().run();
}

void Pipeline::Burst::punt(const Punt& punt) {
  trace_fate(*punt.frame, Disposition::Kind::kPunted);
  if (is_dry_) {
    spent_.add(punt.frame);
  } else if (router_->punts.post(punt)) {
    lane_.statistics.punted.add(1);
    has_punted_ = true;
  } else {
    discard(*punt.frame, Drop::kPuntRate);
  }
}

template void Pipeline::Burst::route_unbound(const Batch<Family::kIpv4>&, FrameList<kMaxBurst>&);
template void Pipeline::Burst::route_unbound(const Batch<Family::kIpv6>&, FrameList<kMaxBurst>&);
template void Pipeline::Burst::exempt_local(Batch<Family::kIpv4>&);
template void Pipeline::Burst::exempt_local(Batch<Family::kIpv6>&);

}  // namespace rwgate::dataplane
