#include "rw/terms.h"

namespace rwgate::rw {
namespace {

constexpr auto kLastTrigger = static_cast<unsigned>(Trigger::kSynchronization);

}  // namespace

void Triggers::write(AvpWriter& writer) const {
  for (unsigned value = 0; value <= kLastTrigger; ++value) {
    if (has(static_cast<Trigger>(value))) {
      writer.add(avp::kEventTrigger, value);
    }
  }
}

Terms Terms::read(Avps avps) {
  Terms terms{
      .sender = {std::string(avps.text(avp::kOriginHost).value_or("")),
                 std::string(avps.text(avp::kOriginRealm).value_or(""))},
      .user = std::optional<std::string>(avps.text(avp::kUserName)),
      .stateless = avps.number(avp::kAuthSessionState) == kNoStateMaintained,
      .lifetime = avps.number(avp::kAuthorizationLifetime),
  };
  for (const Avp& avp : avps) {
    if (avp.id == avp::kClass) {
      terms.classes.emplace_back(avp.value);
    }
    if (avp.id != avp::kEventTrigger || !avp.number() || *avp.number() > kLastTrigger) {
      continue;
    }
    if (const auto trigger = static_cast<Trigger>(*avp.number());
        trigger == Trigger::kSynchronization) {
      terms.synchronize = true;
    } else {
      terms.triggers = terms.triggers.value_or(Triggers{});
      terms.triggers->add(trigger);
    }
  }
  if (terms.triggers && terms.triggers->has(Trigger::kNoEventTrigger)) {
    terms.triggers = Triggers{};
  }
  return terms;
}

}  // namespace rwgate::rw
