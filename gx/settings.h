// What the operator decides about Gx.
#pragma once

#include "gx/naming.h"

namespace rwgate::gx {

struct Settings {
  Naming naming;
  bool opens_default_bearer = true;
};

}  // namespace rwgate::gx
