// The daemon's own worker code between two queues in memory.
#pragma once

#include <memory>

#include "dataplane/io/buffer_pool.h"
#include "tests/bench/subject.h"
#include "tests/bench/workloads.h"

namespace rwgate::bench {

// What DPDK must be started with.
std::size_t heap_size_for(std::uint32_t rules);

// With `workers` above 1, the one thread pays for the atomic operations that several would need.
std::unique_ptr<Subject> make_rig(const Workload& workload, std::uint32_t rules, unsigned workers,
                                  const dataplane::BufferPool& pool);

}  // namespace rwgate::bench
