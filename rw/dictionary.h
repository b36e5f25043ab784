// Every command and AVP of 7.3 and 7.4.
#pragma once

#include "diameter/codes.h"
#include "diameter/dictionary.h"

namespace rwgate::rw {

namespace avp = diameter::avp;
namespace result = diameter::result;

extern const diameter::Dictionary kDictionary;

}  // namespace rwgate::rw
