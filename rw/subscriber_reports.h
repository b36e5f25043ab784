// What to tell the PD-PE when a subscriber arrives, changes or leaves.
#pragma once

#include <optional>

#include "policy/session.h"
#include "rw/attachment.h"
#include "rw/credit_control.h"
#include "session/dialog.h"

namespace rwgate::rw {

Report report_of_arrival(const session::Dialog& dialog);

// Empty if it holds no request, and no event that the PD-PE has subscribed to. Call it before the
// dialog takes the change in.
std::optional<Report> report_of_change(const session::Dialog& dialog,
                                       const policy::Session& session, const Attachment& change);

Report report_of_departure(const session::Dialog& dialog);

}  // namespace rwgate::rw
