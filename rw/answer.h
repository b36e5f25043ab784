// Builds the answer to any request, however broken.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "policy/session.h"
#include "rw/check.h"
#include "rw/message.h"

namespace rwgate::rw {

Message success_answer(const Message& request, const Origin& self);

// Reports how each rule that the request named stands in `session`, which may be null.
Message refusal_answer(const Message& request, const Origin& self, const Fault& fault,
                       const policy::Session* session);

}  // namespace rwgate::rw
