// Where the five interfaces that reserve by AAR differ. All else is one engine.
#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "policy/rule.h"
#include "reservation/dictionary.h"
#include "session/terms.h"

namespace rwgate::reservation {

struct Interface {
  enum class Need : std::uint8_t { kNothing, kSubscriber, kComponent, kLine };
  enum class Farewell : std::uint8_t { kAbort, kNotice, kSilence };

  const diameter::Application& application;
  bool enforces_by_default = false;
  Need first_aar_needs = Need::kNothing;
  policy::FlowStatus default_status = policy::FlowStatus::kEnabled;
  session::Triggers events;              // That a client can subscribe to.
  Farewell farewell = Farewell::kAbort;  // How it hears that we have ended its session.

  bool commit_is_final = false;  // DISABLED cannot take it back.
  bool is_always_soft = false;
  bool may_be_stateless = false;
  bool echoes_priority = false;
  bool priority_is_fixed = false;
  bool identity_is_fixed = false;  // The subscriber, the charging id and the subscriptions.
  bool forks = false;
  bool bundles = false;
  bool binds = false;
  bool overbooks_on_request = false;
  bool mends_reversed_filters = false;

  // Of ETSI's results from 4041 to 4047, and of 5041.
  std::uint32_t result_vendor = diameter::kEtsi;
  std::optional<diameter::Result> sole_refusal;  // Stands for all from 4041 to 4047.
  bool has_modification_failure = false;         // For too little room to change a flow.
};

extern const Interface kRt, kRd, kGq, kRr, kRx;
inline constexpr std::array kInterfaces{&kRt, &kRd, &kGq, &kRr, &kRx};

// Null if the application is none of them.
const Interface* find_interface(std::uint32_t application);

// To and from Specific-Action.
std::uint32_t action_of(session::Trigger event);
std::optional<session::Trigger> event_of(std::uint32_t action);

}  // namespace rwgate::reservation
