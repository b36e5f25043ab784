// What soft state costs the control thread, as the number of sessions grows.
#pragma once

namespace rwgate::bench {

void measure_timers();

}  // namespace rwgate::bench
