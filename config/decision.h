// Rules and QoS as they are written in YAML. docs/pdpe.md lists the keys.
#pragma once

#include "config/field.h"
#include "policy/decision.h"

namespace rwgate::config {

policy::Filter filter(const Field& field);
policy::MeteringMethod metering_method(const Field& field);
policy::MulticastList multicast_list(const Field& field);
policy::Qos qos(const Field& field);
policy::NamedDefinition rule(const Field& field);
policy::Subscriber subscriber(const Field& field);

}  // namespace rwgate::config
