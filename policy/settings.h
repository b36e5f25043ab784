// What the operator decides about policy.
#pragma once

#include <optional>

#include "policy/ledger.h"
#include "policy/line.h"
#include "policy/plan.h"
#include "policy/ports.h"
#include "policy/treatment.h"

namespace rwgate::policy {

struct Settings {
  QosSettings qos;
  Catalogue catalogue;
  AdmissionSettings admission;
  NaptSettings napt;
  std::optional<MeteringMethod> default_metering;
  LineNames lines;
};

}  // namespace rwgate::policy
