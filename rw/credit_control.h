// The CCRs that we send (7.4.3), and their answers.
#pragma once

#include <optional>
#include <tl/expected.hpp>

#include "diameter/attributes.h"
#include "diameter/check.h"
#include "diameter/message.h"
#include "pcc/ccr.h"
#include "policy/decision.h"
#include "policy/meters.h"
#include "rw/decision_codec.h"
#include "session/flow_codec.h"
#include "session/terms.h"

namespace rwgate::rw {

using session::Report;
using session::Traffic;  // A Traffic-Information (7.3.3.65).

pcc::CcrParts encode_report(const Report& report);

struct CreditAnswer {
  session::Terms terms;
  policy::Decision decision;                  // Without the rules at fault.
  std::optional<diameter::Fault> rule_fault;  // It names them.
};

// For a CCA of success. It fails only on a fault that is not confined to some rules.
tl::expected<CreditAnswer, diameter::Fault> decode_cca(const diameter::Message& answer,
                                                       const DecodeOptions& options);

}  // namespace rwgate::rw
