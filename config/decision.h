// Rules and QoS as they are written in YAML. docs/pdpe.md lists the keys.
#pragma once

#include <array>

#include "config/field.h"
#include "policy/decision.h"

namespace rwgate::config {

inline constexpr auto kDecisionKeys =
    std::to_array<std::string_view>({"install", "remove", "remove_groups", "activate",
                                     "activate_groups", "qos", "subscriber", "multicast"});

policy::Decision decision(const Mapping& keys);
policy::Filter filter(const Field& field);
policy::FlowStatus flow_status(const Field& field);
policy::FlowUsage flow_usage(const Field& field);
policy::Latching latching(const Field& field);
net::BitRate avp_rate(const Field& field);  // One that fits 32 bits.
net::TransportAddress transport_address(const Field& field);
std::uint32_t media_type(const Field& field);
policy::MeteringMethod metering_method(const Field& field);
policy::MulticastList multicast_list(const Field& field);
policy::Qos qos(const Field& field);
policy::NamedDefinition rule(const Field& field);
policy::Subscriber subscriber(const Field& field);

}  // namespace rwgate::config
