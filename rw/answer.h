// Builds the answer to any request, however broken.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "policy/session.h"
#include "rw/check.h"
#include "rw/message.h"

namespace rwgate::rw {

struct RuleReport {
  std::string name;
  bool is_group = false;
  RuleStatus status = RuleStatus::kActive;
  std::optional<RuleFailure> failure;
};

// One Charging-Rule-Report for each pair of status and failure code (7.3.3.51).
void encode_rule_reports(AvpWriter& writer, std::span<const RuleReport> reports);

// How `session`, which may be null, holds that name. `installed` is the status if it does.
RuleStatus status_in(const policy::Session* session, std::string_view name, bool is_group,
                     RuleStatus installed);

// Ties a session to our usage records.
struct ChargingCorrelation {
  net::Address address;
  std::uint64_t identifier = 0;

  void write(AvpWriter& writer) const;
};

// An answer without what it takes from its request, so that it can serve a repeat of it too.
struct Reply {
  Result result = result::kSuccess;
  std::string avps;

  // Reports how each rule that the request named stands in `session`.
  static Reply refusal(const Message& request, const Fault& fault, const policy::Session* session,
                       RuleStatus installed);
};

Message make_answer(const Message& request, const Origin& self, const Reply& reply);

}  // namespace rwgate::rw
