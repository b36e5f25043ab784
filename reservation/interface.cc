#include "reservation/interface.h"

#include <algorithm>
#include <utility>

namespace rwgate::reservation {
namespace {

using enum session::Trigger;
using policy::FlowStatus;
using Action = std::pair<std::uint32_t, session::Trigger>;

constexpr auto kActions = std::to_array<Action>({{2, kLossOfBearer},
                                                 {3, kRecoveryOfBearer},
                                                 {4, kReleaseOfFlows},
                                                 {6, kDetachment},
                                                 {7, kEndOfLifetime}});

constexpr session::Triggers events(auto... each) {
  session::Triggers all;
  (all.add(each), ...);
  return all;
}

}  // namespace

// Its client also holds the gates through Rw, so it only books.
constinit const Interface kRt{
    .application = kRtApplication,
    .default_status = FlowStatus::kDisabled,
    .events = events(kReleaseOfFlows, kDetachment, kEndOfLifetime),
    .commit_is_final = true,
    .echoes_priority = true,
    .bundles = true,
    .overbooks_on_request = true,
    .result_vendor = diameter::kItu,
    .has_modification_failure = true,
};

constinit const Interface kRd{
    .application = kRdApplication,
    .enforces_by_default = true,
    .first_aar_needs = Interface::Need::kSubscriber,
    .events =
        events(kLossOfBearer, kRecoveryOfBearer, kReleaseOfFlows, kDetachment, kEndOfLifetime),
    .farewell = Interface::Farewell::kNotice,
    .may_be_stateless = true,
    .priority_is_fixed = true,
    .forks = true,
    .binds = true,
};

constinit const Interface kGq{
    .application = kGqApplication,
    .first_aar_needs = Interface::Need::kComponent,
    .farewell = Interface::Farewell::kSilence,
    .is_always_soft = true,
    .forks = true,
    .binds = true,
};

constinit const Interface kRr{
    .application = kRrApplication,
    .enforces_by_default = true,
    .first_aar_needs = Interface::Need::kLine,
    .default_status = FlowStatus::kDisabled,
    .events = events(kReleaseOfFlows, kDetachment, kEndOfLifetime),
    .commit_is_final = true,
    .identity_is_fixed = true,
    .bundles = true,
};

// Here Specific-Action 6 and 7 mean other things.
constinit const Interface kRx{
    .application = kRxApplication,
    .enforces_by_default = true,
    .events = events(kLossOfBearer, kRecoveryOfBearer, kReleaseOfFlows),
    .forks = true,
    .mends_reversed_filters = true,
    .sole_refusal = result::kServiceNotAuthorized,
};

const Interface* find_interface(std::uint32_t application) {
  const auto* const found = std::ranges::find(
      kInterfaces, application, [](const Interface* each) { return each->application.id; });
  return found == kInterfaces.end() ? nullptr : *found;
}

std::uint32_t action_of(session::Trigger event) {
  return std::ranges::find(kActions, event, &Action::second)->first;
}

std::optional<session::Trigger> event_of(std::uint32_t action) {
  const auto* const found = std::ranges::find(kActions, action, &Action::first);
  return found == kActions.end() ? std::nullopt : std::optional(found->second);
}

}  // namespace rwgate::reservation
