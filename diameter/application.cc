#include "diameter/application.h"

#include <absl/container/flat_hash_map.h>
#include <fmt/core.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace rwgate::diameter {
namespace {

// Never destroyed, since the node's threads may outlive main().
std::vector<const Application*>& registry() {
  static auto& all = *new std::vector<const Application*>;
  return all;
}

// Each AVP that is written is looked up, so all dictionaries share one table.
absl::flat_hash_map<std::uint64_t, const AvpDefinition*>& all_avps() {
  static auto& all = *new absl::flat_hash_map<std::uint64_t, const AvpDefinition*>;
  return all;
}

std::uint64_t key_of(AvpId id) {
  return std::uint64_t{id.vendor} << 32 | id.code;
}

template <typename Key>
const Application* find_by(Key Application::*member, Key key) {
  const auto found = std::ranges::find(registry(), key, member);
  return found != registry().end() ? *found : nullptr;
}

}  // namespace

Registration::Registration(const Application& application) {
  if (find_application(application.id) != nullptr ||
      find_application(application.name) != nullptr) {
    throw std::logic_error(
        fmt::format("application {} ({}) is registered twice", application.name, application.id));
  }
  registry().insert(std::ranges::upper_bound(registry(), application.id, {}, &Application::id),
                    &application);
  for (const auto avps : {application.dictionary.avps, kBaseDictionary.avps}) {
    for (const AvpDefinition& definition : avps) {
      all_avps().emplace(key_of(definition.id), &definition);
    }
  }
}

std::span<const Application* const> applications() {
  return registry();
}

const Application* find_application(std::uint32_t id) {
  return find_by(&Application::id, id);
}

const Application* find_application(std::string_view name) {
  return find_by(&Application::name, name);
}

const CommandDefinition* find_command(std::uint32_t application, Command command) {
  const Application* const found = find_application(application);
  return found != nullptr ? found->dictionary.find_command(command) : nullptr;
}

const AvpDefinition* find_avp(AvpId id) {
  const auto found = all_avps().find(key_of(id));
  return found != all_avps().end() ? found->second : kBaseDictionary.find_avp(id);
}

std::string name_of(AvpId id) {
  if (const AvpDefinition* const definition = find_avp(id)) {
    return std::string(definition->name);
  }
  return id.vendor == 0 ? fmt::format("AVP {}", id.code)
                        : fmt::format("AVP {} of vendor {}", id.code, id.vendor);
}

}  // namespace rwgate::diameter
