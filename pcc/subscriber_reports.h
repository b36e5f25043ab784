// What to tell the PD-PE when a subscriber arrives, changes or leaves.
#pragma once

#include <optional>

#include "pcc/attachment.h"
#include "policy/session.h"
#include "session/dialog.h"
#include "session/report.h"

namespace rwgate::pcc {

using session::Report;

Report report_of_arrival(const session::Dialog& dialog);

// Empty if it holds no request, and no event that the PD-PE has subscribed to. Call it before the
// dialog takes the change in.
std::optional<Report> report_of_change(const session::Dialog& dialog,
                                       const policy::Session& session, const Attachment& change);

Report report_of_departure(const session::Dialog& dialog);

}  // namespace rwgate::pcc
