#include "diameter/dictionary.h"

#include <fmt/core.h>

#include <algorithm>

#include "rw/dictionary.h"

namespace rwgate::diameter {

std::span<const AvpDefinition> all_avps() {
  return rw::kDictionary.avps;
}

const AvpDefinition* find_avp(AvpId id) {
  const auto found = std::ranges::lower_bound(rw::kDictionary.avps, id, {}, &AvpDefinition::id);
  return found != rw::kDictionary.avps.end() && found->id == id ? &*found : nullptr;
}

const CommandDefinition* find_command(Command command) {
  const auto found =
      std::ranges::find(rw::kDictionary.commands, command, &CommandDefinition::command);
  return found != rw::kDictionary.commands.end() ? &*found : nullptr;
}

bool is_of_imported_application(AvpId id) {
  return std::ranges::any_of(rw::kDictionary.imported, [&](const CodeRange& range) {
    return id.vendor == range.vendor && id.code >= range.first && id.code <= range.last;
  });
}

std::string name_of(AvpId id) {
  if (const AvpDefinition* const definition = find_avp(id)) {
    return std::string(definition->name);
  }
  return id.vendor == 0 ? fmt::format("AVP {}", id.code)
                        : fmt::format("AVP {} of vendor {}", id.code, id.vendor);
}

}  // namespace rwgate::diameter
