// What to tell the PD-PE when a subscriber arrives, changes or leaves.
#pragma once

#include <optional>

#include "agent/attachment.h"
#include "agent/dialog.h"
#include "policy/session.h"
#include "rw/credit_control.h"

namespace rwgate::agent {

rw::Report report_of_arrival(const Dialog& dialog);

// Empty if it holds no request, and no event that the PD-PE has subscribed to. Call it before the
// dialog takes the change in.
std::optional<rw::Report> report_of_change(const Dialog& dialog, const policy::Session& session,
                                           const Attachment& change);

rw::Report report_of_departure(const Dialog& dialog);

}  // namespace rwgate::agent
