// One connection under mode 2 or 3, and what its packets must satisfy.
#pragma once

#include <memory>
#include <optional>

#include "dataplane/bucket.h"
#include "dataplane/firewall/client_stream.h"
#include "dataplane/firewall/host_patterns.h"
#include "dataplane/firewall/settings.h"
#include "dataplane/firewall/tcp_tracker.h"
#include "net/datagram.h"

namespace rwgate::dataplane {

// The operator's settings, ready for workers.
struct InspectionProfile {
  explicit InspectionProfile(const FirewallSettings& given)
      : limits(given.connections),
        settings(given.inspection),
        hosts(settings.allowed_hosts, settings.denied_hosts) {}

  ConnectionLimits limits;
  InspectionSettings settings;
  HostPatterns hosts;
};

// A packet of TCP, UDP or ICMP echo.
struct Inspected {
  Direction direction;
  bool is_deep;
  // The real ends, whatever a binding makes of them. An echo's identifier is its access port.
  net::TransportAddress access;
  net::TransportAddress core;
  std::uint8_t protocol;
  net::Fragment fragment;
  wire::Bytes transport;    // From its header on, which a later fragment lacks.
  bool is_request = false;  // Of an echo.
  bool is_dry = false;      // Only whether it has or could open a connection is asked.

  [[nodiscard]] bool may_open() const;
  // The reason to drop it that needs no state, if any.
  [[nodiscard]] std::optional<Drop> fault(const InspectionProfile& profile) const;
};

class Connection {
 public:
  // The reason to drop the packet, if any. memory() may grow by about `allowance`.
  std::optional<Drop> admit(const Inspected& packet, const InspectionProfile& profile, Time now,
                            std::size_t allowance);

  [[nodiscard]] bool has_expired(Time now) const { return expiry_ <= now; }
  [[nodiscard]] std::size_t memory() const { return stream_ ? stream_->memory() : 0; }

 private:
  // Whether the client has sent data that was not read, and whether the profile excused it.
  enum class Unread : std::uint8_t { kNothing, kExcused, kMissed };

  std::optional<Drop> admit_segment(const Inspected& packet, const InspectionProfile& profile,
                                    Time now, std::size_t allowance);
  std::optional<Drop> read(const Inspected& packet, const InspectionProfile& profile,
                           std::size_t allowance);
  void renew(const ConnectionLimits& limits, Time now, bool is_syn);

  Time expiry_{};
  Unread unread_ = Unread::kNothing;
  TcpTracker tcp_;
  std::unique_ptr<ClientStream> stream_;
};

}  // namespace rwgate::dataplane
