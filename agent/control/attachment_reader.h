// Reads the control socket's requests about a subscriber.
#pragma once

#include "config/field.h"
#include "pcc/attachment.h"

namespace rwgate::agent {

// Throws config::Error.
pcc::Attachment read_attachment(const config::Field& request);

}  // namespace rwgate::agent
