#include "session/terms.h"

#include "rw/codes.h"

namespace rwgate::session {
namespace {

constexpr auto kLastTrigger = static_cast<unsigned>(Trigger::kSynchronization);

}  // namespace

void Triggers::write(diameter::AvpWriter& writer) const {
  for (unsigned value = 0; value <= kLastTrigger; ++value) {
    if (has(static_cast<Trigger>(value))) {
      writer.add(diameter::avp::kEventTrigger, value);
    }
  }
}

Terms Terms::read(diameter::Avps avps) {
  Terms terms{
      .sender = {std::string(avps.text(diameter::avp::kOriginHost).value_or("")),
                 std::string(avps.text(diameter::avp::kOriginRealm).value_or(""))},
      .user = std::optional<std::string>(avps.text(diameter::avp::kUserName)),
      .stateless = avps.number(diameter::avp::kAuthSessionState) == kNoStateMaintained,
      .lifetime = avps.number(diameter::avp::kAuthorizationLifetime),
  };
  for (const diameter::Avp& avp : avps) {
    if (avp.id == diameter::avp::kClass) {
      terms.classes.emplace_back(avp.value);
    }
    if (avp.id != diameter::avp::kEventTrigger || !avp.number() || *avp.number() > kLastTrigger) {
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

}  // namespace rwgate::session
