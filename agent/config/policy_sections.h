// The sections of the configuration that describe policy: predefined rules and admission.
#pragma once

#include "config/field.h"
#include "policy/ledger.h"
#include "policy/plan.h"

namespace rwgate::agent {

policy::Catalogue read_catalogue(const config::Field& field);
policy::AdmissionSettings read_admission(const config::Field& field);

}  // namespace rwgate::agent
