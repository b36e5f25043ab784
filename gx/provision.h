// What a PCRF says in a RAR or a CCA, in policy terms.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "gx/monitors.h"
#include "gx/schedule.h"
#include "session/flow_codec.h"

namespace rwgate::gx {

struct Provision {
  session::Terms terms;
  policy::Decision decision;  // Without the rules at fault.
  pcc::Omissions omissions;   // Those.
  std::map<RuleName, Times> times;
  std::vector<RuleName> to_confirm;  // They came with Resource-Allocation-Notification.
  std::optional<policy::Qos> default_bearer;
  std::vector<MonitoringOrder> monitoring;
  std::optional<WallTime> revalidation;
  bool releases_session = false;
};

// `avps` have passed check(). It fails only on a fault that is not confined to a named rule.
session::OrFault<Provision> decode_provision(diameter::Avps avps,
                                             const policy::Subscriber& subscriber,
                                             const policy::Catalogue& catalogue);

}  // namespace rwgate::gx
