// The stock floor: the least that DPDK's own libraries need to find a flow, meter it and count it.
//
// rte_hash_lookup_bulk on a 16-byte key, one rte_meter trTCM check and two counters, in bursts of
// 64 with prefetch. It touches no packet, and can match nothing but an exact key.
#pragma once

#include <memory>

#include "tests/bench/subject.h"

namespace rwgate::bench {

std::unique_ptr<Subject> make_floor(std::uint32_t flows);

}  // namespace rwgate::bench
