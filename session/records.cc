#include "session/records.h"

#include <fmt/chrono.h>

#include <nlohmann/json.hpp>

#include "os/log.h"

namespace rwgate::session {
namespace {

using Json = nlohmann::ordered_json;

std::string line_of(const Json& json) {
  return json.dump(-1, ' ', true, Json::error_handler_t::replace) + '\n';
}

std::string utc(Instant time) {
  const auto since_1970 =
      std::chrono::system_clock::now().time_since_epoch() - (Instant::clock::now() - time);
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

void Records::write(const Dialog& dialog, const policy::UsageRecord& record) {
  Json json{{"type", record.is_final ? "final" : "interim"},
            {"session", dialog.id},
            {"charging_id", fmt::format("{:016x}", dialog.charging_id)},
            {"start", utc(record.start)},
            {"end", utc(record.end)},
            {"rules", record.rules}};
  if (const auto user = dialog.user_name()) {
    json["user"] = *user;
  }
  if (dialog.service && dialog.service->af_application) {
    json["af_application_identifier"] = *dialog.service->af_application;
  }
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
    for (const net::Direction direction : net::kDirections) {
      json[name_of(direction)] = {{"packets", record.volume[direction].packets},
                                  {"volume", record.volume[direction].octets}};
    }
  }
  books[kUsage].staged.append(line_of(json));
}

void Records::write(const Dialog& dialog, const policy::PortEvent& event, Instant now) {
  constexpr std::array kKinds{"bind", "change", "release"};
  Json json{{"time", utc(now)},
            {"event", kKinds.at(static_cast<std::size_t>(event.kind))},
            {"pool", event.leaves == net::Direction::kUplink ? "core" : "access"},
            {"public", to_string(event.output)},
            {"for", to_string(event.input)},
            {"session", dialog.id},
            {"rule", event.rule}};
  if (const auto user = dialog.user_name()) {
    json["user"] = *user;
  }
  books[kNapt].staged.append(line_of(json));
}

void Records::write(const nat::Latched& latched) {
  log::info("binding {} has latched onto {}", to_string(latched.near_public),
            to_string(latched.source));
  books[kNapt].staged.append(line_of({{"time", utc(Instant(latched.time))},
                                      {"event", "latch"},
                                      {"pool", "core"},
                                      {"public", to_string(latched.near_public)},
                                      {"for", to_string(latched.source)}}));
}

}  // namespace rwgate::session
