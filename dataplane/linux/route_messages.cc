#include "dataplane/linux/route_messages.h"

#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>

#include "dataplane/vocabulary.h"

namespace rwgate::dataplane {
namespace {

using netlink::Attributes;
using netlink::Octets;

std::optional<net::Address> address_in(unsigned family, Octets octets) {
  if (family != AF_INET && family != AF_INET6) {
    return std::nullopt;
  }
  return net::Address::from_octets(family == AF_INET ? Family::kIpv4 : Family::kIpv6,
                                   {reinterpret_cast<const char*>(octets.data()), octets.size()});
}

// An IPv4 route may go by way of an IPv6 neighbour.
std::optional<net::Address> gateway_in(const Attributes& attributes, unsigned family) {
  if (const auto via = attributes.find(RTA_VIA); via && via->size() > sizeof(sa_family_t)) {
    return address_in(*netlink::read<sa_family_t>(*via), via->subspan(sizeof(sa_family_t)));
  }
  const auto gateway = attributes.find(RTA_GATEWAY);
  return gateway ? address_in(family, *gateway) : std::nullopt;
}

std::vector<Path> paths_in(const rtmsg& route, const Attributes& attributes,
                           const std::map<int, Interface>& interfaces) {
  constexpr std::uint32_t kLeastMtu = 68;
  const auto mtu = attributes.nested(RTA_METRICS).get<std::uint32_t>(RTAX_MTU).value_or(kMaxMtu);
  std::vector<Path> paths;
  const auto add = [&](int index, unsigned flags, std::uint32_t weight, const Attributes& own) {
    const auto interface = interfaces.find(index);
    // To leave out an encapsulation would send the packet where it was never meant to go.
    if (interface != interfaces.end() && (flags & RTNH_F_DEAD) == 0 && !own.find(RTA_ENCAP)) {
      const auto reach =
          (flags & RTNH_F_ONLINK) != 0 ? Path::Reach::kOnlink : Path::Reach::kByRoute;
      Path& path = paths.emplace_back(
          Path{interface->second, gateway_in(own, route.rtm_family), weight, reach});
      path.interface.mtu = std::max(std::min(path.interface.mtu, mtu), kLeastMtu);
    }
  };
  Octets hops = attributes.find(RTA_MULTIPATH).value_or(Octets{});
  if (hops.empty()) {
    add(attributes.get<int>(RTA_OIF).value_or(0), route.rtm_flags, 1, attributes);
  }
  for (auto hop = netlink::read<rtnexthop>(hops);
       hop && hop->rtnh_len >= sizeof *hop && hop->rtnh_len <= hops.size();
       hop = netlink::read<rtnexthop>(hops)) {
    add(hop->rtnh_ifindex, hop->rtnh_flags, hop->rtnh_hops + 1U,
        Attributes(hops.first(hop->rtnh_len).subspan(sizeof *hop)));
    hops = hops.subspan(hop->rtnh_len);
  }
  std::ranges::sort(paths);
  return paths;
}

Target::Kind kind_of(const rtmsg& route) {
  switch (route.rtm_type) {
    case RTN_LOCAL:
    case RTN_BROADCAST:
    case RTN_ANYCAST:
      return Target::Kind::kLocal;
    case RTN_UNICAST:
      return Target::Kind::kForward;
    case RTN_BLACKHOLE:
      return Target::Kind::kDiscard;
    case RTN_PROHIBIT:
      return Target::Kind::kProhibited;
    default:
      return Target::Kind::kUnreachable;
  }
}

}  // namespace

std::optional<AddressMessage> AddressMessage::read(const nlmsghdr& message) {
  const Octets payload = netlink::payload_of(message);
  const auto header = netlink::read<ifaddrmsg>(payload);
  if (!header || header->ifa_scope >= RT_SCOPE_LINK ||
      (header->ifa_flags & (IFA_F_TENTATIVE | IFA_F_SECONDARY)) != 0) {
    return std::nullopt;
  }
  const Attributes attributes(payload.subspan(sizeof *header));
  // With a peer, IFA_ADDRESS is the peer's.
  const auto own = attributes.find(attributes.find(IFA_LOCAL) ? IFA_LOCAL : IFA_ADDRESS);
  const auto address = own ? address_in(header->ifa_family, *own) : std::nullopt;
  return address ? std::optional(AddressMessage{static_cast<int>(header->ifa_index), *address})
                 : std::nullopt;
}

std::optional<NeighbourMessage> NeighbourMessage::read(const nlmsghdr& message) {
  constexpr unsigned kResolved =
      NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE | NUD_PERMANENT | NUD_NOARP;
  const Octets payload = netlink::payload_of(message);
  const auto header = netlink::read<ndmsg>(payload);
  if (!header || (header->ndm_flags & NTF_PROXY) != 0) {
    return std::nullopt;
  }
  const Attributes attributes(payload.subspan(sizeof *header));
  const auto address = address_in(header->ndm_family, attributes.find(NDA_DST).value_or(Octets{}));
  if (!address || address->is_multicast()) {
    return std::nullopt;
  }
  const bool is_resolved =
      message.nlmsg_type == RTM_NEWNEIGH && (header->ndm_state & kResolved) != 0;
  return NeighbourMessage{header->ndm_ifindex, *address,
                          is_resolved ? attributes.get<net::MacAddress>(NDA_LLADDR) : std::nullopt,
                          is_resolved && header->ndm_state == NUD_STALE};
}

std::optional<RouteMessage> RouteMessage::read(const nlmsghdr& message,
                                               const std::map<int, Interface>& interfaces) {
  const Octets payload = netlink::payload_of(message);
  const auto header = netlink::read<rtmsg>(payload);
  if (!header || header->rtm_src_len != 0 || header->rtm_tos != 0 ||
      (header->rtm_flags & RTM_F_CLONED) != 0) {
    return std::nullopt;
  }
  const Attributes attributes(payload.subspan(sizeof *header));
  const auto table = attributes.get<std::uint32_t>(RTA_TABLE).value_or(header->rtm_table);
  const auto first = address_in(header->rtm_family, attributes.find(RTA_DST).value_or(Octets{}));
  if (!first || (table != RT_TABLE_MAIN && table != RT_TABLE_LOCAL)) {
    return std::nullopt;
  }
  RouteMessage route{{*first, header->rtm_dst_len},
                     std::uint64_t{table == RT_TABLE_MAIN ? 1U : 0U} << 32 |
                         attributes.get<std::uint32_t>(RTA_PRIORITY).value_or(0),
                     {kind_of(*header)}};
  if (route.target.kind == Target::Kind::kForward) {
    route.target.paths = paths_in(*header, attributes, interfaces);
    route.target.kind = route.target.paths.empty() ? Target::Kind::kUnreachable : route.target.kind;
  }
  return route;
}

}  // namespace rwgate::dataplane
