#include "agent/usage_record.h"

#include <fmt/chrono.h>

#include <nlohmann/json.hpp>

namespace rwgate::agent {
namespace {

using Json = nlohmann::ordered_json;

std::string utc(Instant::duration since_1970) {
  const auto milliseconds = std::chrono::floor<std::chrono::milliseconds>(since_1970).count();
  return fmt::format("{:%FT%T}.{:03}Z", fmt::gmtime(milliseconds / 1000), milliseconds % 1000);
}

std::string hex(std::string_view octets) {
  std::string text;
  for (const char octet : octets) {
    text += fmt::format("{:02x}", static_cast<unsigned char>(octet));
  }
  return text;
}

}  // namespace

std::string format_usage(const Dialog& dialog, const policy::UsageRecord& record,
                         Instant::duration wall_offset) {
  Json json{{"type", record.is_final ? "final" : "interim"},
            {"session", dialog.id},
            {"charging_id", fmt::format("{:016x}", dialog.charging_id)},
            {"start", utc(record.start.time_since_epoch() + wall_offset)},
            {"end", utc(record.end.time_since_epoch() + wall_offset)},
            {"rules", record.rules}};
  const policy::MeterKey& key = record.key;
  if (key.rating_group) {
    json["rating_group"] = *key.rating_group;
  }
  if (key.service_identifier) {
    json["service_identifier"] = *key.service_identifier;
  }
  if (key.af_identifier) {
    json["af_charging_identifier"] = *key.af_identifier;
    json["af_charging_identifier_hex"] = hex(*key.af_identifier);
  }
  for (const policy::MediaFlows& flows : record.flows) {
    json["flows"].push_back(
        {{"media_component", flows.component}, {"flow_numbers", flows.numbers}});
  }
  if (key.method != policy::MeteringMethod::kVolume) {
    json["duration_ms"] = std::chrono::round<std::chrono::milliseconds>(record.duration).count();
  }
  if (key.method != policy::MeteringMethod::kDuration) {
    for (const policy::Direction direction : policy::kDirections) {
      json[name_of(direction)] = {{"packets", record.volume[direction].packets},
                                  {"volume", record.volume[direction].octets}};
    }
  }
  return json.dump(-1, ' ', true, Json::error_handler_t::replace);
}

}  // namespace rwgate::agent
