// What a change costs in a session of 10,000 rules, against one of 1,000.
#pragma once

namespace rwgate::bench {

void measure_large_sessions(unsigned rounds);

}  // namespace rwgate::bench
