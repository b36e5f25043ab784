// Goes through the selected sessions a page at a time.
#pragma once

#include <functional>

#include "tools/ctl/client.h"
#include "tools/ctl/views.h"

namespace rwgate::ctl {

// Until `visit` returns false. Returns whether it came to the end.
bool for_each_page(Client& client, const Options& options, bool only_bound,
                   const std::function<bool(const Json& sessions)>& visit);

}  // namespace rwgate::ctl
