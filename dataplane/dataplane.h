// The data plane as the agent sees it. It forwards from start() to stop(), and with no
// rules that is link control alone. All calls come from the control thread.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "dataplane/capture.h"
#include "dataplane/explain.h"
#include "dataplane/mailbox.h"
#include "dataplane/port_status.h"
#include "dataplane/settings.h"
#include "dataplane/statistics.h"
#include "nat/latch.h"
#include "net/dhcp_message.h"
#include "policy/enforcer.h"

namespace rwgate::dataplane {

struct FirewallStatus {
  std::vector<std::pair<StaticRule, std::uint64_t>> drops_by_rule;
  std::size_t connections = 0;
  std::size_t inspection_memory = 0;
};

class Dataplane {
 public:
  explicit Dataplane(const Settings& settings);
  Dataplane(const Dataplane&) = delete;
  Dataplane& operator=(const Dataplane&) = delete;
  ~Dataplane();

  // Removes the guard and the twins that a data plane with these settings leaves behind.
  static void clean_up(const Settings& settings);

  void start();
  void stop();

  policy::Enforcer& enforcer();

  // It is in force when this returns. If it throws, nothing has changed.
  void configure(const FirewallSettings& firewall);
  // Call it about ten times a second.
  void expire_connections(net::Instant now);

  // The largest of the ports'.
  [[nodiscard]] net::Octets mtu() const;

  // Of any port on which `direction` enters.
  [[nodiscard]] bool link_is_up(net::Direction direction) const;
  // Whether both sides have a link. Empty while that is too early to say: a start restarts a NIC's.
  [[nodiscard]] std::optional<bool> bearer_is_up(net::Instant now) const;
  Statistics statistics(net::Direction direction);
  [[nodiscard]] FirewallStatus firewall_status() const;
  [[nodiscard]] std::optional<RoutingStatus> routing_status() const;
  [[nodiscard]] bool is_guarded() const;

  [[nodiscard]] std::pair<std::size_t, std::size_t> connections() const;  // And their limit.
  [[nodiscard]] std::vector<PortStatus> ports() const;

  Explanation explain(const Question& question, net::Instant now);
  // Replaces the capture, or without a filter ends it. The result lasts until the next call.
  const Capture* capture(const std::optional<CaptureFilter>& filter);

  Mailbox<policy::UnmatchedFlow>& unmatched_flows();
  Mailbox<nat::Latched>& latches();
  Mailbox<net::DhcpMessage>& dhcp_messages();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace rwgate::dataplane
