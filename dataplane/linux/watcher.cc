#include "dataplane/linux/watcher.h"

#include <linux/rtnetlink.h>
#include <poll.h>

#include <system_error>

#include "os/log.h"

namespace rwgate::dataplane {
namespace {

using namespace std::chrono_literals;

netlink::Socket subscribe(bool to_routes) {
  if (!to_routes) {
    return netlink::Socket(NETLINK_ROUTE, {RTNLGRP_LINK});
  }
  return netlink::Socket(NETLINK_ROUTE,
                         {RTNLGRP_LINK, RTNLGRP_NEIGH, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR,
                          RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_NEXTHOP});
}

int read_links(netlink::Socket& socket, Links& links) {
  return socket.dump(RTM_GETLINK, sizeof(ifinfomsg),
                     [&](const nlmsghdr& link) { links.add(link); });
}

std::string describe(int error) {
  return std::generic_category().message(error);
}

}  // namespace

Watcher::Watcher(const Settings& settings, Router* router, const Grace& grace)
    : events_(subscribe(router != nullptr)) {
  PortIndex index = 0;
  for (const PortSettings& port : settings.ports()) {
    own_devices_.merge(interfaces_under(port));
    if (router != nullptr) {
      const bool is_core = index == settings.access.size();
      own_devices_.insert(port.twin);
      twins_.push_back({port.twin, is_core ? net::Direction::kDownlink : net::Direction::kUplink,
                        is_core ? PortIndex{0} : index});
    }
    ++index;
  }
  start_guard(settings);
  if (router != nullptr) {
    mirror_.emplace(*router, grace);
  }
  if (guard_ || mirror_) {
    resynchronise();
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
    pthread_setname_np(thread_.native_handle(), "watcher");
  }
}

void Watcher::start_guard(const Settings& settings) {
  if (own_devices_.empty() || settings.guard == false) {
    return;
  }
  int error = 0;
  try {
    Links links;
    read_links(queries_, links);
    guard_.emplace(settings);
    error = guard(links);
  } catch (const std::system_error& failure) {
    error = failure.code().value();
  }
  if (error == 0) {
    return;
  }
  guard_.reset();
  const std::string problem =
      fmt::format("cannot install the nftables guard (it takes CAP_NET_ADMIN and nf_tables): {}",
                  describe(error));
  if (settings.guard.value_or(settings.routing.has_value())) {
    throw std::runtime_error(problem);
  }
  log::warning("{}; nothing keeps Linux from forwarding around policy", problem);
}

int Watcher::guard(const Links& links) {
  std::set<std::string> devices = links.with_dependents(own_devices_);
  // An ingress chain goes with its device, even if another then takes the name.
  std::set<int> indexes = links.indexes_of(devices);
  if (!guard_ || (devices == guarded_ && indexes == guarded_indexes_ && is_guarding_)) {
    return 0;
  }
  const int error = guard_->install(devices);
  is_guarding_ = error == 0;
  guarded_ = std::move(devices);
  guarded_indexes_ = std::move(indexes);
  return error;
}

void Watcher::run(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { stop_bell_.ring(); });
  while (!stop.stop_requested()) {
    std::array<pollfd, 3> watched{{{events_.descriptor(), POLLIN},
                                   {guard_ ? guard_->descriptor() : -1, POLLIN},
                                   {stop_bell_.descriptor(), POLLIN}}};
    const auto rest = std::chrono::ceil<std::chrono::milliseconds>(rested_at_ - Clock::now());
    poll(watched.data(), watched.size(),
         is_in_doubt_ ? static_cast<int>(std::max(rest, 0ms).count()) : -1);
    // `nft flush ruleset` takes our table too.
    if (watched[1].revents != 0 && guard_->was_changed_by_others()) {
      log::warning("nftables table {} was changed; installing it again", guard_->table());
      is_guarding_ = false;
      is_in_doubt_ = true;
    }
    take_events();
    if (is_in_doubt_ && Clock::now() >= rested_at_) {
      resynchronise();
    }
  }
}

void Watcher::take_events() {
  const int error = events_.read_events(
      [&](const nlmsghdr& event) { is_in_doubt_ |= !mirror_ || !mirror_->apply(event); });
  if (error == ENOBUFS) {
    log::info("netlink has dropped some news; reading Linux's tables again");
    is_in_doubt_ = true;
  }
  if (mirror_) {
    mirror_->settle();
  }
}

void Watcher::resynchronise() {
  const Clock::time_point start = Clock::now();
  // What is queued now is older than what we are about to read.
  for (int error = 0; error == 0 || error == ENOBUFS;) {
    error = events_.read_events([](const nlmsghdr& /*event*/) {});
  }
  Links links;
  int error = read_links(queries_, links);
  // A new interface carries nothing until it is guarded.
  if (error == 0) {
    error = guard(links);
  }
  if (mirror_ && error == 0) {
    error = mirror_->resynchronise(links.interfaces_on(twins_));
    mirror_->settle();
  }
  is_in_doubt_ = error != 0;
  // However often things change, this takes at most half a core.
  rested_at_ = Clock::now() + (Clock::now() - start);
  if (error != 0 && error != EINTR) {
    log::warning("cannot follow Linux's network configuration: {}", describe(error));
    rested_at_ += 1s;
  }
}

}  // namespace rwgate::dataplane
