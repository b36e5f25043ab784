// Binding-Information (7.3.3.12).
#pragma once

#include <cstddef>
#include <tl/expected.hpp>
#include <vector>

#include "diameter/check.h"
#include "net/address.h"
#include "rw/dictionary.h"

namespace rwgate::rw {

// Far above any call, and low enough for an answer with the outputs to fit a message.
inline constexpr std::size_t kMostBindingEntries = 256;

struct Binding {
  std::vector<net::TransportAddress> inputs;
  std::vector<net::TransportAddress> outputs;
};

// The input list, in wire order. `information` has passed check().
tl::expected<std::vector<net::TransportAddress>, diameter::Fault> decode_binding(
    const diameter::Avp& information);

void encode_binding(diameter::AvpWriter& writer, const Binding& binding);

}  // namespace rwgate::rw
