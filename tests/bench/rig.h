// The daemon's own worker code between two queues in memory.
#pragma once

#include <memory>

#include "dataplane/io/buffer_pool.h"
#include "tests/bench/subject.h"
#include "tests/bench/workloads.h"

namespace rwgate::bench {

// With `workers` above 1, the one thread pays for the atomic operations that several would need.
std::unique_ptr<Subject> make_rig(const Workload& workload, std::uint32_t rules, unsigned workers,
                                  const dataplane::BufferPool& pool);

}  // namespace rwgate::bench
