// The AVPs by which every application names subscribers, flows and bindings.
#pragma once

#include <tl/expected.hpp>
#include <vector>

#include "diameter/check.h"
#include "net/address.h"
#include "session/codes.h"
#include "session/report.h"

namespace rwgate::session {

template <typename T>
using OrFault = tl::expected<T, diameter::Fault>;

// Framed-IP-Address and Framed-IPv6-Prefix.
OrFault<policy::Subscriber> decode_subscriber(diameter::Avps avps);
void encode_subscriber(diameter::AvpWriter& writer, const policy::Subscriber& subscriber);

OrFault<policy::Filter> decode_filter(const diameter::Avp& description, policy::Assigned assigned);

// The input list, in wire order. `information` has passed check().
OrFault<std::vector<net::TransportAddress>> decode_binding(const diameter::Avp& information);
void encode_binding(diameter::AvpWriter& writer, const Binding& binding);

}  // namespace rwgate::session
