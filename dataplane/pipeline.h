// Decides the fate of a burst of frames. The daemon, the tests and the benchmarks all run this.
//
// Each stage goes over the whole burst and prefetches for the next. There is no lock, allocation,
// system call or virtual call on the way. A pipeline belongs to one worker.
#pragma once

#include <array>
#include <cstddef>
#include <span>

#include "dataplane/bucket.h"
#include "dataplane/packet/fragments.h"
#include "dataplane/rule_table.h"
#include "dataplane/settings.h"
#include "dataplane/statistics.h"
#include "dataplane/strangers.h"

struct rte_mbuf;

namespace rwgate::dataplane {

// What all pipelines share besides the rules.
struct PipelineShared {
  explicit PipelineShared(const PipelineSettings& given);

  PipelineSettings settings;
  StrangerWatch strangers;
  std::array<policy::Dscp, 64> yellow_marks{};  // By the mark that the packet would have had.
  alignas(kCacheLine) PerDirection<std::array<TimedBucket, kLinkControlNames.size()>> link_control;
};

class Pipeline {
 public:
  Pipeline(const RuleTable& rules, PipelineShared& shared) : rules_(rules), shared_(shared) {}

  // Takes at most kMaxBurst frames. Moves those that pass to the front, in order, and returns their
  // number; the dropped ones follow. All remain the caller's.
  std::size_t run(std::span<rte_mbuf*> frames, Direction direction, Time now);

  // The worker adds what happens outside the pipeline. Any thread may read.
  BasicStatistics<Counter>& statistics(Direction direction) { return lanes_[direction].statistics; }

 private:
  class Burst;

  struct Lane {
    BasicStatistics<Counter> statistics;
    FragmentTracker<Family::kIpv4> ipv4_fragments;
    FragmentTracker<Family::kIpv6> ipv6_fragments;
  };

  const RuleTable& rules_;
  PipelineShared& shared_;
  PerDirection<Lane> lanes_;
};

}  // namespace rwgate::dataplane
