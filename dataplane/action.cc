#include "dataplane/action.h"

namespace rwgate::dataplane {

Action Action::of(const policy::Treatment& treatment) {
  const auto shape = [](const std::optional<policy::TokenBucket>& bucket) {
    return Shape::of(bucket.value_or(policy::TokenBucket{}));
  };
  const Meter meter = treatment.excess_burst ? Meter::kSingleRate : Meter::kTwoRate;
  return {
      .mark = treatment.mark,
      .meter = treatment.committed ? meter : Meter::kNone,
      .has_peak = treatment.peak.has_value(),
      .has_cap = treatment.cap.has_value(),
      .has_guarantee = treatment.guaranteed.has_value(),
      .needs_extra_stages = treatment.firewall >= policy::FirewallMode::kStateful ||
                            treatment.line || treatment.priority,
      .peak = shape(treatment.peak),
      .committed = shape(treatment.committed),
      .cap = shape(treatment.cap),
      .excess_depth = tokens_for(treatment.excess_burst.value_or(net::Octets{}).count),
      .guarantee = shape(treatment.guaranteed),
      .firewall = treatment.firewall,
      .line = treatment.line.value_or(policy::Line{}),
      .priority = treatment.priority,
  };
}

ActionTable::ActionTable(std::size_t capacity) : actions_(capacity + 1) {
  ids_.acquire();  // ActionId::kClosedGate
}

ActionId ActionTable::acquire(const policy::Treatment& treatment) {
  if (!treatment.gate_open) {
    return ActionId::kClosedGate;
  }
  Use& use = uses_[treatment];
  if (use.users++ == 0) {
    use.id = ids_.acquire();
    actions_[static_cast<std::size_t>(use.id)] = Action::of(treatment);
    if ((*this)[use.id].has_cap && !has_had_caps()) {
      has_had_caps_.store(true, std::memory_order_relaxed);
    }
  }
  return use.id;
}

ActionId ActionTable::release(const policy::Treatment& treatment) {
  if (!treatment.gate_open) {
    return ActionId::kClosedGate;
  }
  const auto use = uses_.find(treatment);
  const ActionId id = use->second.id;
  if (--use->second.users == 0) {
    ids_.retire(id);
    uses_.erase(use);
  }
  return id;
}

}  // namespace rwgate::dataplane
