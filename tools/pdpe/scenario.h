// A scenario file. docs/pdpe.md describes it.
#pragma once

#include <chrono>
#include <cstdint>
#include <set>
#include <string>
#include <variant>
#include <vector>

#include "config/field.h"
#include "diameter/stack/settings.h"
#include "policy/decision.h"
#include "reservation/aar.h"
#include "reservation/delegation/codec.h"
#include "rw/dictionary.h"
#include "session/terms.h"
#include "tools/pdpe/gx_policy.h"

namespace rwgate::pdpe {

struct Policy {
  policy::Decision decision;
  session::Triggers triggers;
  std::optional<std::uint32_t> lifetime;
};

struct Reservation {
  reservation::Aar aar;
  policy::Subscriber assigned;  // For its filters: its own subscriber, or that of an earlier AAR.
  std::optional<std::string> user;
  std::optional<std::uint32_t> lifetime;
  bool is_stateless = false;
};

struct Send {
  std::uint32_t application = 0;
  diameter::Command command{};
  std::string name;  // Of the session, or of the delegated resource.
  std::variant<std::monostate, Policy, GxPolicy, Reservation, reservation::Bandwidths> body;
  std::uint32_t expected_result = diameter::result::kSuccess.code;
  std::optional<reservation::Amounts> expected_grant;
};

struct AwaitCcr {
  diameter::RequestType type;
  std::optional<std::chrono::milliseconds> within;
  // Only a CCR of Gx meets a step that has one of these.
  std::optional<std::string> new_name;  // For the session that it opens.
  std::optional<std::string> session;
  std::optional<std::uint32_t> event;
  bool exhausts_quota = false;
};

// What the gateway asks outside Rw and Gx. The last four are the delegated model's.
enum class Procedure : std::uint8_t { kRar, kAsr, kPush, kNegotiation, kQuery, kEvent };

struct Await {
  Procedure procedure;
  std::optional<std::string> name;  // Of the session, or of the delegated resource.
  std::optional<std::uint32_t> action;
  std::optional<std::chrono::milliseconds> within;
};

struct Wait {
  std::chrono::milliseconds time;
};

// Until a line arrives on standard input.
struct Pause {
  std::string label;
};

using Step = std::variant<Send, AwaitCcr, Await, Wait, Pause>;

struct Scenario {
  diameter::NodeSettings diameter;
  Policy pull;    // The answer to each initial CCR of Rw.
  GxPolicy plan;  // And of Gx.
  std::optional<Quota> quota;
  std::vector<Step> steps;
  std::set<std::uint32_t> applications;  // Those that it uses.
};

std::string_view name_of(diameter::RequestType type);

Scenario read_scenario(const config::Field& root);

}  // namespace rwgate::pdpe
