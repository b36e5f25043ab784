#include "dataplane/linux/route_mirror.h"

#include <linux/rtnetlink.h>
#include <sys/socket.h>

#include <algorithm>
#include <set>

#include "os/log.h"

namespace rwgate::dataplane {
namespace {

// In a full table, other routes give way to the default, to the gateway's own addresses and to
// what stops traffic.
bool is_vital(const net::Prefix& prefix, const Target& target) {
  return target.kind != Target::Kind::kForward || prefix.length() == 0;
}

}  // namespace

bool RouteMirror::apply(const nlmsghdr& event) {
  switch (event.nlmsg_type) {
    case RTM_NEWNEIGH:
    case RTM_DELNEIGH:
      if (const auto neighbour = NeighbourMessage::read(event)) {
        apply(*neighbour);
      }
      return true;
    case RTM_NEWROUTE:
    case RTM_DELROUTE: {
      const auto route = RouteMessage::read(event, interfaces_);
      return !route || Router::has_fixed_route(route->prefix) || apply(*route, event);
    }
    default:
      return false;
  }
}

bool RouteMirror::apply(const RouteMessage& route, const nlmsghdr& event) {
  const bool is_new = event.nlmsg_type == RTM_NEWROUTE;
  const auto known = routes_.find(route.prefix);
  if (known == routes_.end()) {
    if (is_new) {
      routes_.emplace(route.prefix, Known{route.rank, false});
      install(route.prefix, route.target);
    }
    return routes_left_out_ == 0 || !is_vital(route.prefix, route.target);
  }
  const Target* const target = router_.fib.find(route.prefix);
  if (known->second.has_rivals || known->second.rank != route.rank || target == nullptr) {
    return false;
  }
  if (is_new && (event.nlmsg_flags & NLM_F_REPLACE) != 0) {
    install(route.prefix, route.target);
    return true;
  }
  // Two routes that leave by none of our interfaces look alike.
  if (*target != route.target || target->kind == Target::Kind::kUnreachable) {
    return false;
  }
  if (is_new) {
    // They may differ in what we do not read, such as their origin.
    known->second.has_rivals = true;
  } else {
    router_.fib.erase(route.prefix);
    routes_.erase(known);
  }
  return routes_left_out_ == 0;
}

void RouteMirror::install(const net::Prefix& prefix, const Target& target) {
  if (!router_.fib.set(prefix, target) && routes_left_out_++ == 0) {
    log::error(
        "no room for the route to {}, so its traffic follows a shorter prefix; raise "
        "routing.routes",
        to_string(prefix));
  }
}

void RouteMirror::apply(const NeighbourMessage& neighbour) {
  const Neighbour key(neighbour.interface, neighbour.address);
  if (!neighbour.mac || !interfaces_.contains(neighbour.interface)) {
    router_.neighbours.erase(key);
    return;
  }
  if (!router_.neighbours.set(key, *neighbour.mac)) {
    neighbours_refused_.add(1);
    log::warning("no room for neighbour {}; raise routing.neighbours",
                 to_string(neighbour.address));
  }
  if (neighbour.is_stale) {
    have_confirmed(neighbour);
  }
}

// Linux probes a neighbour only while it sends to it, and transit traffic passes Linux by.
void RouteMirror::have_confirmed(const NeighbourMessage& neighbour) {
  alignas(nlmsghdr) std::array<std::uint8_t, 128> room{};
  nlmsghdr* const request = mnl_nlmsg_put_header(room.data());
  request->nlmsg_type = RTM_NEWNEIGH;
  request->nlmsg_flags = NLM_F_REQUEST;
  *static_cast<ndmsg*>(mnl_nlmsg_put_extra_header(request, sizeof(ndmsg))) = {
      .ndm_family = static_cast<std::uint8_t>(
          neighbour.address.family == net::Family::kIpv4 ? AF_INET : AF_INET6),
      .ndm_ifindex = neighbour.interface,
      .ndm_flags = NTF_USE};
  const std::string_view address = neighbour.address.as_octets();
  mnl_attr_put(request, NDA_DST, address.size(), address.data());
  commands_.execute({room.data(), request->nlmsg_len});  // It may be gone by now.
}

int RouteMirror::resynchronise(std::map<int, Interface> interfaces) {
  interfaces_ = std::move(interfaces);
  resynchronisations_.add(1);
  return std::max({read_addresses(), read_neighbours(), read_routes()});
}

int RouteMirror::read_addresses() {
  auto table = std::make_unique<Interfaces>();
  for (const auto& [index, interface] : interfaces_) {
    table->by_place[interface.ingress][interface.place].mac = interface.mac;
  }
  const auto offer = [](Interfaces::Sources& sources, const net::Address& address) {
    auto& source = sources[static_cast<std::size_t>(address.family)];
    source = source.value_or(address);
  };
  Interfaces::Sources elsewhere;
  const int error = queries_.dump(RTM_GETADDR, sizeof(ifaddrmsg), [&](const nlmsghdr& message) {
    const auto own = AddressMessage::read(message);
    const auto found = own ? interfaces_.find(own->interface) : interfaces_.end();
    if (found != interfaces_.end()) {
      offer(table->by_place[found->second.ingress][found->second.place].sources, own->address);
      offer(table->any_sources, own->address);
    } else if (own) {
      offer(elsewhere, own->address);
    }
  });
  for (const auto& address : elsewhere) {
    if (address) {
      offer(table->any_sources, *address);
    }
  }
  router_.interfaces.replace(std::move(table), grace_);
  return error;
}

int RouteMirror::read_neighbours() {
  std::vector<NeighbourMessage> all;
  std::set<Neighbour> present;
  const int error = queries_.dump(RTM_GETNEIGH, sizeof(ndmsg), [&](const nlmsghdr& message) {
    if (const auto neighbour = NeighbourMessage::read(message)) {
      all.push_back(*neighbour);
      present.emplace(neighbour->interface, neighbour->address);
    }
  });
  for (const Neighbour& neighbour : router_.neighbours.all()) {
    if (error == 0 && !present.contains(neighbour)) {
      router_.neighbours.erase(neighbour);
    }
  }
  for (const NeighbourMessage& neighbour : all) {
    apply(neighbour);
  }
  return error;
}

int RouteMirror::read_routes() {
  std::set<Target> targets;
  std::map<net::Prefix, Best> found;
  const int error = queries_.dump(RTM_GETROUTE, sizeof(rtmsg), [&](const nlmsghdr& message) {
    auto route = RouteMessage::read(message, interfaces_);
    if (!route || Router::has_fixed_route(route->prefix)) {
      return;
    }
    const Best offered{{route->rank, false}, &*targets.insert(std::move(route->target)).first};
    if (const auto [best, is_first] = found.emplace(route->prefix, offered); !is_first) {
      if (route->rank < best->second.known.rank) {
        best->second = offered;
      }
      best->second.known.has_rivals = true;
    }
  });
  if (error != 0 && error != EINTR) {
    return error;
  }

  std::erase_if(routes_, [&](const auto& route) {
    const bool is_gone = error == 0 && !found.contains(route.first);
    if (is_gone) {
      router_.fib.erase(route.first);
    }
    return is_gone;
  });
  const std::size_t left_out = install_all(found);
  if (routes_left_out_.exchange(left_out) == 0 && left_out != 0) {
    log::error(
        "no room for {} route(s), so their traffic follows shorter prefixes; raise "
        "routing.routes",
        left_out);
  }
  return error;
}

std::size_t RouteMirror::install_all(const std::map<net::Prefix, Best>& routes) {
  std::array<std::vector<net::Prefix>, 2> others;  // By Family.
  const auto others_like = [&](const net::Prefix& prefix) -> auto& {
    return others[static_cast<std::size_t>(prefix.family())];
  };
  for (const auto& [prefix, best] : routes) {
    routes_[prefix] = best.known;
    if (!is_vital(prefix, *best.target)) {
      others_like(prefix).push_back(prefix);
    }
  }
  for (const auto& [prefix, best] : routes) {
    auto& victims = others_like(prefix);
    while (is_vital(prefix, *best.target) && !router_.fib.set(prefix, *best.target) &&
           !victims.empty()) {
      router_.fib.erase(victims.back());
      victims.pop_back();
    }
  }
  std::size_t left_out = 0;
  for (const auto& [prefix, best] : routes) {
    left_out += router_.fib.set(prefix, *best.target) ? 0 : 1;
  }
  return left_out;
}

void RouteMirror::settle() {
  router_.fib.settle();
  router_.neighbours.settle();
  route_count_ = routes_.size();
  neighbour_count_ = router_.neighbours.size();
}

RoutingStatus RouteMirror::status() const {
  return {.routes = route_count_,
          .routes_left_out = routes_left_out_,
          .neighbours = neighbour_count_,
          .neighbours_refused = neighbours_refused_.read(),
          .resynchronisations = resynchronisations_.read()};
}

}  // namespace rwgate::dataplane
