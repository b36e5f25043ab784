#include "gx/triggers.h"

#include <algorithm>
#include <array>

#include "gx/dictionary.h"

namespace rwgate::gx {
namespace {

using session::Trigger;
using session::Triggers;

struct Event {
  std::uint32_t value;
  Trigger trigger;
};

constexpr auto kEvents = std::to_array<Event>({
    {0, Trigger::kSgsnChange},
    {1, Trigger::kQosChange},
    {2, Trigger::kRatChange},
    {3, Trigger::kTftChange},
    {4, Trigger::kPlmnChange},
    {5, Trigger::kLossOfBearer},
    {6, Trigger::kRecoveryOfBearer},
    {7, Trigger::kTransportChange},
    {11, Trigger::kQosExceedingAuthorization},
    {14, Trigger::kNoEventTrigger},
    {17, Trigger::kRevalidation},
    {18, Trigger::kAddressAllocation},
    {22, Trigger::kResourceAllocation},
    {33, Trigger::kUsageReport},
});

}  // namespace

std::optional<Triggers> decode_triggers(diameter::Avps avps) {
  std::optional<Triggers> triggers;
  for (const diameter::Avp& avp : avps) {
    if (avp.id != avp::kEventTrigger) {
      continue;
    }
    triggers = triggers.value_or(Triggers{});
    if (const auto* const event = std::ranges::find(kEvents, *avp.number(), &Event::value);
        event != kEvents.end()) {
      triggers->add(event->trigger);
    }
  }
  return triggers && triggers->has(Trigger::kNoEventTrigger) ? Triggers{} : triggers;
}

void encode_triggers(diameter::AvpWriter& writer, Triggers triggers) {
  for (const Event& event : kEvents) {
    if (triggers.has(event.trigger)) {
      writer.add(avp::kEventTrigger, event.value);
    }
  }
}

}  // namespace rwgate::gx
