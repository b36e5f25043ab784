// The measurements of the worker's cost per packet. Each prints a table.
#pragma once

#include <string>

#include "tests/bench/turns.h"

namespace rwgate::bench {

void measure_beside_floor(const Options& options);
void measure_beside_vpp(const Options& options, const std::string& program);
void measure_under_changes(const Options& options);
void measure_under_monitoring(const Options& options);
void measure_two_workers(const Options& options);

}  // namespace rwgate::bench
