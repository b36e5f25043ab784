// A session's signalling state. Its policy is in the session table, under the same id.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "diameter/attributes.h"
#include "policy/filter.h"
#include "policy/rule.h"
#include "session/last_request.h"
#include "session/settings.h"
#include "session/terms.h"
#include "session/timers.h"

namespace rwgate::session {

// What only a session that we opened has.
struct PullState {
  enum class Phase : std::uint8_t { kAsking, kFallback, kGranted };

  Phase phase = Phase::kAsking;
  diameter::Attributes attributes;
  std::vector<policy::Filter> requested_flows;  // Until granted.
  policy::Qos requested_qos;
  std::optional<Duration> idle_timeout;
  Instant last_active;
  Instant replaceable_from;
  std::uint64_t packets_seen = 0;
  std::optional<std::array<std::uint8_t, 6>> lessee;  // The MAC address in a snooped lease.
};

// What only some applications keep for a session.
struct ServiceInfo {
  std::optional<std::string> af_application;
  std::string state;  // Its application's own, which alone reads it.
};

// Stands for a peer's place among the configured ones, where there is none.
inline constexpr std::uint16_t kNoPeer = 256;

// Shared, because its last request outlives the session. The order of its fields leaves no gaps.
struct Dialog : std::enable_shared_from_this<Dialog> {
  std::string id;
  std::uint64_t charging_id = 0;
  std::vector<std::string> classes;
  std::unique_ptr<std::string> user;  // As a PD-PE has given it.
  std::unique_ptr<PullState> pull;
  std::unique_ptr<ServiceInfo> service;
  Timers timers;

  std::shared_ptr<const diameter::Party> pdpe;  // Who last spoke for it; null before anyone has.
  std::optional<LastRequest> last_request;
  std::uint32_t application = 0;
  std::uint32_t pdpe_restarts = 0;  // How many that PD-PE had behind it then.
  std::uint32_t next_request_number = 1;
  std::uint32_t usage_parts = 0;  // How many records of its usage the store has.
  Triggers triggers;
  std::optional<std::uint32_t> bearer_control_mode;

  policy::Subscriber subscriber;
  std::uint16_t peer = kNoPeer;  // Through which the PD-PE spoke.
  bool is_open = true;
  bool stateless = false;
  bool bearer_reported_lost = false;

  [[nodiscard]] std::optional<std::string_view> user_name() const {
    const auto own = pull ? pull->attributes.avps().text(diameter::avp::kUserName) : std::nullopt;
    return own || !user ? own : *user;
  }
  [[nodiscard]] Instant due(Timer timer) const { return timers.due(timer); }
};

}  // namespace rwgate::session
