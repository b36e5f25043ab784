// A request that the gateway owes to a session's server, of any application and command.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "diameter/message.h"
#include "session/dialog.h"
#include "session/report.h"

namespace rwgate::session {

// How a request on a subscriber's behalf ended.
struct Outcome {
  enum class Kind : std::uint8_t {
    kGranted,
    kFallback,
    kUnreported,
    kEnded,
    kRefused,
    kUnanswered
  };

  Kind kind;
  std::string session;
  std::optional<diameter::Result> result;
  std::optional<std::uint32_t> bearer_control_mode;
};
using Waiter = std::function<void(const Outcome&)>;

struct OwedRequest {
  // Whether it opens, updates or ends its session.
  diameter::RequestType type = diameter::RequestType::kUpdate;
  std::optional<TerminationCause> cause;
  // It tells what came of a decision. What comes of its own answer is not told again, or a server
  // that repeats itself would keep us going in circles.
  bool is_consequence = false;
  bool is_persistent = false;      // Silence does not make us give it up.
  bool is_for_owner_only = false;  // No other peer could stand in, whatever `ccr.failover` says.
  bool awaits_answer = true;       // Otherwise it is done once it has left.
  bool waits_for_store = false;    // It does not leave before it is saved.
  std::vector<Waiter> waiters;

  // The application sets these two, and only it reads them.
  diameter::Command command{};
  std::string avps;

  // The queue sets these.
  std::uint64_t serial = 0;  // Counts all requests in the order in which they were made.
  std::uint32_t end_to_end = 0;
  bool may_have_left = false;  // Before a restart.

  [[nodiscard]] bool opens_session() const { return type == diameter::RequestType::kInitial; }
};

// What is settled only when a request leaves.
struct Delivery {
  diameter::Party destination;  // Without a host, a relay chooses.
  std::uint32_t number = 0;     // Among its session's requests. The opening one has 0.
  bool is_retransmission = false;
};

struct FinishedRequest {
  std::shared_ptr<Dialog> dialog;
  OwedRequest request;
  // Empty if it was given up or cancelled. A refusal is always the session's own server's, if the
  // session has one.
  std::optional<diameter::Message> answer;
  std::size_t peer = 0;
};

}  // namespace rwgate::session
