// Every command and AVP of 7.3 and 7.4.
#pragma once

#include "diameter/application.h"
#include "rw/codes.h"

namespace rwgate::rw {

namespace avp = diameter::avp;
namespace result = diameter::result;

extern const diameter::Application kApplication;

}  // namespace rwgate::rw
