// Binding-Information (7.3.3.12).
#pragma once

#include <cstddef>
#include <tl/expected.hpp>
#include <vector>

#include "net/address.h"
#include "rw/check.h"

namespace rwgate::rw {

// Far above any call, and low enough for an answer with the outputs to fit a message.
inline constexpr std::size_t kMostBindingEntries = 256;

struct Binding {
  std::vector<net::TransportAddress> inputs;
  std::vector<net::TransportAddress> outputs;
};

// The input list, in wire order. `information` has passed check().
tl::expected<std::vector<net::TransportAddress>, Fault> decode_binding(const Avp& information);

void encode_binding(AvpWriter& writer, const Binding& binding);

}  // namespace rwgate::rw
