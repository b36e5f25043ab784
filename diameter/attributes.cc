#include "diameter/attributes.h"

#include <algorithm>

namespace rwgate::diameter {

bool Attributes::changed_by(const Attributes& update, AvpId id) const {
  const std::string given = update.all(id);
  return !given.empty() && given != all(id);
}

void Attributes::merge(const Attributes& update) {
  AvpWriter kept;
  for (const Avp& avp : avps()) {
    if (!update.avps().find(avp.id)) {
      kept.add_encoded(avp.encoded);
    }
  }
  octets_ = kept.octets() + update.octets_;
}

void Attributes::write(AvpWriter& writer, Grammar grammar) const {
  for (const Avp& avp : avps()) {
    if (std::ranges::find(grammar, avp.id, &Member::id) != grammar.end()) {
      writer.add_encoded(avp.encoded);
    }
  }
}

std::string Attributes::all(AvpId id) const {
  std::string encoded;
  for (const Avp& avp : avps()) {
    if (avp.id == id) {
      encoded += avp.encoded;
    }
  }
  return encoded;
}

}  // namespace rwgate::diameter
