// The CCRs that we send (7.4.3), and their answers.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <tl/expected.hpp>
#include <vector>

#include "diameter/attributes.h"
#include "diameter/check.h"
#include "diameter/message.h"
#include "policy/decision.h"
#include "policy/meters.h"
#include "rw/decision_codec.h"
#include "rw/rule_reports.h"
#include "session/flow_codec.h"
#include "session/terms.h"

namespace rwgate::rw {

using session::Report;
using session::TerminationCause;
using session::Traffic;  // A Traffic-Information (7.3.3.65).

// The report's AVPs, in as many parts as it takes for each to fit a message. At least one.
std::vector<std::string> encode_report(const Report& report);

// What is settled only when a CCR leaves.
struct CcrHead {
  std::string_view session_id;
  diameter::RequestType type;
  std::uint32_t number;
  std::optional<TerminationCause> cause;
  diameter::Party destination;  // Without a host, a relay chooses.
  bool stateless;
  std::span<const std::string> classes;
  ChargingCorrelation charging;
  std::uint32_t end_to_end;
  bool retransmitted;
};

diameter::Message make_ccr(const diameter::Origin& self, const CcrHead& head,
                           std::string_view report_part);

struct CreditAnswer {
  session::Terms terms;
  policy::Decision decision;                  // Without the rules at fault.
  std::optional<diameter::Fault> rule_fault;  // It names them.
};

// For a CCA of success. It fails only on a fault that is not confined to some rules.
tl::expected<CreditAnswer, diameter::Fault> decode_cca(const diameter::Message& answer,
                                                       const DecodeOptions& options);

}  // namespace rwgate::rw
