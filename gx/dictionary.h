// The commands and AVPs of TS 29.212 that a PCEF on a fixed line needs. The others are ignored.
#pragma once

#include "diameter/application.h"
#include "gx/codes.h"

namespace rwgate::gx {

namespace avp = diameter::avp;
namespace result = diameter::result;

extern const diameter::Application kApplication;

}  // namespace rwgate::gx
