// How Rw says no.
#pragma once

#include "diameter/answer.h"
#include "diameter/check.h"
#include "pcc/rule_reports.h"
#include "policy/refusal.h"
#include "policy/session.h"
#include "rw/dictionary.h"

namespace rwgate::rw {

diameter::RuleFailure failure_for(policy::Cause cause);
diameter::Fault fault_of(policy::Refusal refusal);

// Reports how each rule that the request named stands in `session`.
diameter::Reply refusal_of(const diameter::Message& request, const diameter::Fault& fault,
                           const policy::Session* session, diameter::RuleStatus installed);

}  // namespace rwgate::rw
