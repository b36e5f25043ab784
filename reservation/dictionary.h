// The commands and AVPs of Rt, Rd, Gq', Rr and Rx.
#pragma once

#include "diameter/application.h"
#include "reservation/codes.h"

namespace rwgate::reservation {

namespace avp = diameter::avp;
namespace result = diameter::result;

extern const diameter::Application kRtApplication;
extern const diameter::Application kRdApplication;
extern const diameter::Application kGqApplication;
extern const diameter::Application kRrApplication;
extern const diameter::Application kRxApplication;
extern const diameter::Application kDelegationApplication;  // Rr's delegated model.

}  // namespace rwgate::reservation
