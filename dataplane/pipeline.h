// Decides the fate of a burst of frames. The daemon, the tests and the benchmarks all run this.
//
// Each stage goes over the whole burst and prefetches for the next. A plain packet meets no
// allocation or virtual call of its own, and with one worker no lock or system call. A pipeline
// belongs to one worker.
#pragma once

#include <array>
#include <bitset>
#include <cstddef>
#include <cstring>
#include <memory>
#include <span>

#include "dataplane/access/dhcp_watch.h"
#include "dataplane/access/lines.h"
#include "dataplane/bucket.h"
#include "dataplane/egress.h"
#include "dataplane/frame_limit.h"
#include "dataplane/mailbox.h"
#include "dataplane/packet/early_fragments.h"
#include "dataplane/packet/fragments.h"
#include "dataplane/packet_observer.h"
#include "dataplane/published.h"
#include "dataplane/rule_table.h"
#include "dataplane/settings.h"
#include "dataplane/statistics.h"
#include "dataplane/unmatched_flows.h"
#include "nat/latch.h"

struct rte_mbuf;

namespace rwgate::dataplane {

struct Firewall;
struct Router;

// What all pipelines share besides the rules.
struct PipelineShared {
  PipelineShared(const PipelineSettings& given, const Grace& grace);
  PipelineShared(const PipelineShared&) = delete;
  PipelineShared& operator=(const PipelineShared&) = delete;
  ~PipelineShared();

  // Before the first packet.
  void route_by(Router& given) {
    router = &given;
    keeps_notes = true;
  }

  [[nodiscard]] bool has_pools() const { return !settings.pools.downlink.addresses.empty(); }

  // False for nearly every address outside the core pool, and quick.
  [[nodiscard]] bool may_be_in_core_pool(std::span<const std::uint8_t> address) const {
    return core_pool_digests[digest_of(address)];
  }
  static std::size_t digest_of(std::span<const std::uint8_t> address) {
    std::uint32_t last = 0;
    std::memcpy(&last, address.last<sizeof last>().data(), sizeof last);
    return last * 0x9e3779b1U >> (32 - kDigestBits);
  }

  static constexpr unsigned kDigestBits = 14;

  PipelineSettings settings;
  std::bitset<1U << kDigestBits> core_pool_digests;
  Lines lines;
  bool keeps_notes;  // Whether a frame can leave otherwise than as it came.
  Router* router = nullptr;
  std::unique_ptr<Firewall> firewall;
  Published<PacketObserver> observer;
  DhcpWatch dhcp;
  UnmatchedFlowReporter unmatched_flows;
  Mailbox<nat::Latched> latches{1 << 14};
  PerDirection<EgressLimits> egress;
  std::array<net::Dscp, 64> yellow_marks{};  // By the mark that the packet would have had.
  alignas(kCacheLine) PerDirection<std::array<TimedBucket, kLinkControlNames.size()>> link_control;
};

class Pipeline {
 public:
  struct Options {
    const PacketObserver* observer;  // In place of the shared one.
    bool is_dry;  // It changes nothing that it shares. For whole UDP and TCP packets only.
  };

  Pipeline(const RuleTable& rules, PipelineShared& shared, const Options& options = {})
      : rules_(rules), shared_(shared), options_(options) {}

  // Takes at most kMaxBurst frames, and gives each to `egress`. Those that pass keep their order.
  void run(std::span<rte_mbuf*> frames, Direction direction, Time now, Egress& egress) {
    run(frames, direction, Origin::kWire, now, egress);
  }

  // Any thread may read.
  BasicStatistics<Counter>& statistics(Direction direction) { return lanes_[direction].statistics; }

 private:
  class Burst;
  enum class Origin : bool { kWire, kInside };

  struct Lane {
    BasicStatistics<Counter> statistics;
    FragmentTracker<Family::kIpv4> ipv4_fragments;
    FragmentTracker<Family::kIpv6> ipv6_fragments;
    EarlyFragments early_fragments;

    template <Family F>
    FragmentTracker<F>& fragments() {
      if constexpr (F == Family::kIpv4) {
        return ipv4_fragments;
      } else {
        return ipv6_fragments;
      }
    }
  };

  void run(std::span<rte_mbuf*> frames, Direction direction, Origin origin, Time now,
           Egress& egress);
  void forward(std::span<rte_mbuf*> frames, Direction direction, Egress& egress);

  const RuleTable& rules_;
  PipelineShared& shared_;
  Options options_;
  PerDirection<Lane> lanes_;
};

}  // namespace rwgate::dataplane
