#include "agent/config/gx_section.h"

#include <array>

namespace rwgate::agent {
namespace {

gx::NameTemplate name_template(const config::Field& field) {
  return field.parsed(
      "some text, in quotes if it has {user}, {mac}, {circuit_id} or {address}; each of these may "
      "end in :digits",
      gx::NameTemplate::parse);
}

std::vector<gx::Naming::SubscriptionId> subscription_ids(const config::Field& field) {
  constexpr std::size_t kMostIds = 8;
  constexpr auto kTypes =
      std::to_array<std::string_view>({"e164", "imsi", "sip_uri", "nai", "private"});
  std::vector<gx::Naming::SubscriptionId> ids;
  for (const config::Field& item : field.items()) {
    if (ids.size() == kMostIds) {
      item.fail("there may be 8 of these");
    }
    const config::Mapping keys = item.mapping({"type", "value"});
    ids.push_back({config::choice<gx::SubscriptionType>(kTypes)(keys.required("type")),
                   name_template(keys.required("value"))});
  }
  return ids;
}

}  // namespace

gx::Settings read_gx(const config::Field& field) {
  constexpr auto kGates = std::to_array<std::string_view>({"closed", "open"});
  const config::Mapping keys =
      field.mapping({"subscription_ids", "called_station_id", "default_bearer"});
  gx::Settings settings;
  keys.read("subscription_ids", settings.naming.subscription_ids, subscription_ids);
  keys.read("called_station_id", settings.naming.called_station_id, name_template);
  keys.read("default_bearer", settings.opens_default_bearer, config::choice<bool>(kGates));
  return settings;
}

}  // namespace rwgate::agent
