// Follows Linux's network configuration on a thread of its own, so that a million routes do not
// hold up signalling. It keeps the guard in place and, in routed mode, the router's tables true.
#pragma once

#include <chrono>
#include <optional>
#include <set>
#include <string>
#include <thread>

#include "dataplane/linux/guard.h"
#include "dataplane/linux/links.h"
#include "dataplane/linux/route_mirror.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {

class Watcher {
 public:
  // Both are up to date when it returns. `router` is null on a wire.
  Watcher(const Settings& settings, Router* router, const Grace& grace);

  [[nodiscard]] bool is_guarding() const { return is_guarding_; }
  [[nodiscard]] std::optional<RoutingStatus> routing_status() const {
    return mirror_ ? std::optional(mirror_->status()) : std::nullopt;
  }

 private:
  using Clock = std::chrono::steady_clock;

  void start_guard(const Settings& settings);
  void run(const std::stop_token& stop);
  void take_events();
  void resynchronise();
  int guard(const Links& links);

  std::set<std::string> own_devices_;
  std::vector<TwinName> twins_;
  netlink::Socket events_;
  netlink::Socket queries_{NETLINK_ROUTE};
  std::optional<Guard> guard_;
  std::set<std::string> guarded_;
  std::set<int> guarded_indexes_;
  std::atomic<bool> is_guarding_ = false;
  std::optional<RouteMirror> mirror_;
  bool is_in_doubt_ = false;
  Clock::time_point rested_at_;
  os::Doorbell stop_bell_;
  std::jthread thread_;
};

}  // namespace rwgate::dataplane
