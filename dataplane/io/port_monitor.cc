#include "dataplane/io/port_monitor.h"

#include <linux/rtnetlink.h>
#include <poll.h>
#include <pthread.h>
#include <rte_config.h>
#include <rte_lcore.h>
#include <rte_timer.h>

#include <array>

namespace rwgate::dataplane {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int kPollMilliseconds = 100;

}  // namespace

PortMonitor::PortMonitor(std::span<const std::unique_ptr<Port>> ports)
    : ports_(ports), link_events_(NETLINK_ROUTE, {RTNLGRP_LINK}) {
  std::promise<void> opened;
  std::future<void> outcome = opened.get_future();
  thread_ = std::jthread([this, opened = std::move(opened)](const std::stop_token& stop) mutable {
    run(stop, opened);
  });
  outcome.get();
}

void PortMonitor::run(const std::stop_token& stop, std::promise<void>& opened) {
  pthread_setname_np(pthread_self(), "ports");
  rte_thread_register();
  std::exception_ptr failure;
  try {
    for (const auto& port : ports_) {
      port->open(Clock::now());
    }
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  if (failure) {
    opened.set_exception(failure);
  } else {
    opened.set_value();
    watch(stop);
  }
  // One port's transmit ring holds another's buffers, so all must close before any pool goes.
  for (const auto& port : ports_) {
    port->close();
  }
  rte_thread_unregister();
}

// News of a kernel interface ends the wait early, so that its link and MTU are followed at once.
void PortMonitor::watch(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [this] { stop_bell_.ring(); });
  while (!stop.stop_requested()) {
    link_events_.read_events([](const nlmsghdr& /*event*/) {});
    rte_timer_manage();  // It does nothing unless a driver has set the timers up.
    for (const auto& port : ports_) {
      port->poll(Clock::now());
    }
    std::array<pollfd, 2> watched{
        {{link_events_.descriptor(), POLLIN}, {stop_bell_.descriptor(), POLLIN}}};
    ::poll(watched.data(), watched.size(), kPollMilliseconds);
  }
}

}  // namespace rwgate::dataplane
