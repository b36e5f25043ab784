// Whether a connection's peer is alive (RFC 3539, 3.4.1). It reads no clock and sends nothing.
#pragma once

#include <chrono>
#include <cstdint>
#include <random>

#include "net/units.h"

namespace rwgate::diameter {

class Watchdog {
 public:
  enum class Action : std::uint8_t { kNone, kSendRequest, kClose };

  // After a failure, the new connection is trusted only once three DWRs have been answered.
  Watchdog(std::chrono::seconds interval, bool follows_failure, net::Instant now,
           std::uint32_t seed);

  void on_message(net::Instant now);  // Any but a DWA.
  void on_answer(net::Instant now);

  // Call it after each message, and as time passes.
  Action advance(net::Instant now);

  // Whether to send it our requests. Its own are answered in any case.
  [[nodiscard]] bool trusts_peer() const { return !is_suspect_ && answers_wanted_ == 0; }

 private:
  void restart(net::Instant now);

  std::chrono::seconds interval_;  // Tw
  std::minstd_rand random_;
  net::Instant due_;
  int answers_wanted_;
  bool awaits_answer_ = false;
  bool was_heard_ = false;  // Since the last DWR.
  bool is_suspect_ = false;
};

}  // namespace rwgate::diameter
