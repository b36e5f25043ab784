// Binding-Information (7.3.3.12).
#pragma once

#include <cstddef>
#include <tl/expected.hpp>
#include <vector>

#include "diameter/check.h"
#include "net/address.h"
#include "rw/dictionary.h"
#include "session/report.h"

namespace rwgate::rw {

using session::Binding;
using session::kMostBindingEntries;

// The input list, in wire order. `information` has passed check().
tl::expected<std::vector<net::TransportAddress>, diameter::Fault> decode_binding(
    const diameter::Avp& information);

void encode_binding(diameter::AvpWriter& writer, const Binding& binding);

}  // namespace rwgate::rw
