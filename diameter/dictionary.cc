#include "diameter/dictionary.h"

#include <algorithm>

namespace rwgate::diameter {
namespace {

const AvpDefinition* find_in(std::span<const AvpDefinition> avps, AvpId id) {
  const auto found = std::ranges::lower_bound(avps, id, {}, &AvpDefinition::id);
  return found != avps.end() && found->id == id ? &*found : nullptr;
}

}  // namespace

const AvpDefinition* Dictionary::find_avp(AvpId id) const {
  const AvpDefinition* const own = find_in(avps, id);
  return own != nullptr ? own : find_in(kBaseDictionary.avps, id);
}

const CommandDefinition* Dictionary::find_command(Command command) const {
  const auto found = std::ranges::find(commands, command, &CommandDefinition::command);
  return found != commands.end() ? &*found : nullptr;
}

bool Dictionary::imports(AvpId id) const {
  return std::ranges::any_of(imported, [&](const CodeRange& range) {
    return id.vendor == range.vendor && id.code >= range.first && id.code <= range.last;
  });
}

}  // namespace rwgate::diameter
