#include "tools/pdpe/reservation_keys.h"

#include <algorithm>

#include "config/decision.h"
#include "config/quantities.h"

namespace rwgate::pdpe {
namespace {

using config::Field;
using config::Mapping;

constexpr auto kActionNames =
    std::to_array<std::string_view>({"loss-of-bearer", "recovery-of-bearer", "release-of-bearer",
                                     "subscriber-detachment", "reservation-expiration"});
constexpr std::array<std::uint32_t, kActionNames.size()> kActions{2, 3, 4, 6, 7};

std::uint32_t number(const Field& field) {
  return field.integer(0U, UINT32_MAX);
}

policy::Priority priority(const Field& field) {
  return field.integer<policy::Priority>(0, policy::kMaxPriority);
}

std::uint32_t bits(const Field& field) {
  return static_cast<std::uint32_t>(config::avp_rate(field).bits_per_second);
}

std::uint32_t kilobits(const Field& field) {
  const std::uint64_t given = config::rate(field).bits_per_second;
  if (given % reservation::kBitsInAKilobit != 0 ||
      given / reservation::kBitsInAKilobit > UINT32_MAX) {
    field.fail_expecting("whole kbit/s, up to 4Tbit");
  }
  return static_cast<std::uint32_t>(given / reservation::kBitsInAKilobit);
}

reservation::FlowValues values_in(const Mapping& keys) {
  reservation::FlowValues result;
  keys.read("uplink", result.peak.uplink, config::avp_rate);
  keys.read("downlink", result.peak.downlink, config::avp_rate);
  keys.read("status", result.status, config::flow_status);
  keys.read("priority", result.priority, priority);
  return result;
}

reservation::Flow flow(const Field& field, std::uint32_t place) {
  const Mapping keys =
      field.mapping({"number", "filters", "usage", "uplink", "downlink", "status", "priority"});
  reservation::Flow result{.number = place, .values = values_in(keys)};
  keys.read("number", result.number, number);
  keys.read("usage", result.usage, config::flow_usage);
  for (const Field& item : keys.items("filters")) {
    result.filters.push_back(config::filter(item));
  }
  return result;
}

reservation::Component component(const Field& field, std::uint32_t place) {
  const Mapping keys = field.mapping({"number", "flows", "media", "uplink", "downlink", "status",
                                      "priority", "rs_bandwidth", "rr_bandwidth", "transport_class",
                                      "reservation_class", "binding"});
  reservation::Component result{.number = place, .values = {.of_flows = values_in(keys)}};
  keys.read("number", result.number, number);
  keys.read("media", result.values.media_type, config::media_type);
  keys.read("rs_bandwidth", result.values.rs_bandwidth, bits);
  keys.read("rr_bandwidth", result.values.rr_bandwidth, bits);
  keys.read("transport_class", result.values.transport_class, number);
  keys.read("reservation_class", result.values.reservation_class, number);
  for (const Field& item : keys.items("flows")) {
    result.flows.push_back(flow(item, static_cast<std::uint32_t>(result.flows.size() + 1)));
  }
  for (const Field& item : keys.items("binding")) {
    result.binding.push_back(config::transport_address(item));
  }
  return result;
}

session::Triggers subscriptions(const Field& field) {
  session::Triggers result;
  for (const Field& item : field.items()) {
    result.add(reservation::event_of(specific_action(item)).value());
  }
  return result;
}

}  // namespace

Reservation reservation_in(const Mapping& keys) {
  Reservation result;
  reservation::Aar& aar = result.aar;
  for (const Field& item : keys.items("components")) {
    aar.components.push_back(
        component(item, static_cast<std::uint32_t>(aar.components.size() + 1)));
  }
  keys.read("subscriber", aar.subscriber, config::subscriber);
  keys.read("line", aar.line, config::text);
  keys.read("priority", aar.priority, priority);
  keys.read("subscribe", aar.subscriptions, subscriptions);
  keys.read("forked", aar.is_forked, config::boolean);
  keys.read("latching", aar.latching, config::latching);
  keys.read("overbook", aar.overbooks, config::boolean);
  keys.read("service_class", aar.service_class, config::text);
  keys.read("charging_id", aar.af_charging_id, config::text);
  keys.read("af_application", aar.af_application, config::text);
  keys.read("user", result.user, config::text);
  keys.read("lifetime", result.lifetime, lifetime);
  keys.read("stateless", result.is_stateless, config::boolean);
  return result;
}

reservation::Bandwidths bandwidths_in(const Mapping& keys) {
  reservation::Bandwidths result;
  keys.read("granted", result.granted, amounts);
  keys.read("total", result.total, amounts);
  keys.read("required", result.required, amounts);
  keys.read("preferred", result.preferred, amounts);
  keys.read("priority", result.priority, priority);
  return result;
}

reservation::Amounts amounts(const Field& field) {
  const Mapping keys = field.mapping({"uplink", "downlink"});
  reservation::Amounts result{};
  keys.read("uplink", result.uplink, kilobits);
  keys.read("downlink", result.downlink, kilobits);
  return result;
}

std::uint32_t lifetime(const Field& field) {
  return static_cast<std::uint32_t>(config::whole_seconds(field, {}).count());
}

std::uint32_t specific_action(const Field& field) {
  return kActions.at(field.choice(kActionNames));
}

std::optional<std::string_view> name_of_action(std::uint32_t action) {
  const auto* const found = std::ranges::find(kActions, action);
  return found == kActions.end() ? std::nullopt
                                 : std::optional(kActionNames.at(found - kActions.begin()));
}

}  // namespace rwgate::pdpe
