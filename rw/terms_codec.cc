#include "rw/terms_codec.h"

#include "rw/dictionary.h"

namespace rwgate::rw {
namespace {

using session::Trigger;
using session::Triggers;

constexpr auto kLastTrigger = static_cast<unsigned>(Trigger::kSynchronization);

}  // namespace

session::Terms decode_terms(diameter::Avps avps) {
  session::Terms terms = session::Terms::read(avps);
  for (const diameter::Avp& avp : avps) {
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

void encode_triggers(diameter::AvpWriter& writer, Triggers triggers) {
  for (unsigned value = 0; value <= kLastTrigger; ++value) {
    if (triggers.has(static_cast<Trigger>(value))) {
      writer.add(avp::kEventTrigger, value);
    }
  }
}

}  // namespace rwgate::rw
