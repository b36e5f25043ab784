// Builds the answer to any request, however broken.
#pragma once

#include <string>

#include "diameter/check.h"
#include "diameter/message.h"

namespace rwgate::diameter {

// An answer without what it takes from its request, so that it can serve a repeat of it too.
struct Reply {
  Result result = result::kSuccess;
  std::string avps;
};

Message make_answer(const Message& request, const Origin& self, const Reply& reply);

}  // namespace rwgate::diameter
