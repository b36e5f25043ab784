// What a listing says only of a Gx session.

#include <fmt/chrono.h>

#include "agent/control/json.h"

namespace rwgate::agent {
namespace {

Json utc_or_null(const std::optional<gx::WallTime>& time) {
  if (!time) {
    return nullptr;
  }
  const std::time_t seconds = std::chrono::floor<std::chrono::seconds>(*time).count();
  return fmt::format("{:%FT%TZ}", fmt::gmtime(seconds));
}

}  // namespace

Json describe_gx_state(session::Dialog& dialog, const Gateway& gateway) {
  Json json{{"usage_monitors", Json::array()}, {"timed_rules", Json::array()}};
  const gx::State* const state = gateway.gx.look_at(dialog);
  if (state == nullptr) {
    return json;
  }
  for (const auto& [key, monitor] : state->monitors.by_key()) {
    const gx::Thresholds& thresholds = monitor.thresholds;
    json["usage_monitors"].push_back({{"key", key},
                                      {"level", monitor.is_for_session ? "session" : "rule"},
                                      {"uplink", monitor.used.uplink},
                                      {"downlink", monitor.used.downlink},
                                      {"thresholds",
                                       {{"total", or_null(thresholds.total)},
                                        {"uplink", or_null(thresholds.each.uplink)},
                                        {"downlink", or_null(thresholds.each.downlink)}}}});
  }
  for (const auto& [name, entry] : state->schedule.entries()) {
    json["timed_rules"].push_back({{"name", name.text},
                                   {"active", entry.is_active},
                                   {"activation", utc_or_null(entry.times.activation)},
                                   {"deactivation", utc_or_null(entry.times.deactivation)}});
  }
  return json;
}

}  // namespace rwgate::agent
