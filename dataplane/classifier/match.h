// Turns a filter into the classifier's terms.
#pragma once

#include <vector>

#include "dataplane/classifier/key.h"
#include "policy/filter.h"

namespace rwgate::dataplane {

// One match for each pair of port ranges, or none if the filter is for the other IP version.
// They hold on any line. With a ToS condition, they are for keys from with_tos().
template <Family F>
std::vector<Match<F>> matches_of(const policy::Filter& filter);

}  // namespace rwgate::dataplane
