// What we tell a PCRF.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "gx/monitors.h"
#include "pcc/ccr.h"

namespace rwgate::gx {

// The rule that stands for the default bearer. The PCRF does not know it.
inline constexpr std::string_view kDefaultRule = "(default bearer)";

diameter::RuleFailure failure_for(policy::Cause cause);
std::vector<pcc::RuleReport> without_default_rule(std::vector<pcc::RuleReport> rules);

// Each part begins with `names`.
pcc::CcrParts encode_report(const session::Report& report, const diameter::Attributes& names);
// What only the initial CCR has.
void encode_opening(diameter::AvpWriter& writer, const session::Report& report);
std::string encode_usage(std::span<const KeyUsage> usage);

std::vector<std::string_view> keys_reported_in(const session::OwedRequest& request);

}  // namespace rwgate::gx
