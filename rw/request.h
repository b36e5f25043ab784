// A PD-PE's request, checked and put into policy terms.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <tl/expected.hpp>

#include "diameter/check.h"
#include "diameter/message.h"
#include "policy/decision.h"
#include "rw/decision_codec.h"
#include "rw/dictionary.h"
#include "session/terms.h"

namespace rwgate::rw {

// Views point into the message.
struct Request {
  // An initial PIR opens a session. An updating PIR or a RAR modifies it. A terminating PIR or an
  // ASR ends it.
  diameter::RequestType type = diameter::RequestType::kInitial;
  std::string_view session_id;
  std::optional<std::uint32_t> number;  // Of a PIR.
  session::Terms terms;
  policy::Decision decision;
  bool asks_for_ccr = false;  // A RAR that says nothing (7.4.5).
};

tl::expected<Request, diameter::Fault> decode_request(const diameter::Message& message,
                                                      const diameter::Origin& self,
                                                      DecodeOptions options);

}  // namespace rwgate::rw
