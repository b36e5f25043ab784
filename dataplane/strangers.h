// Tells the control thread of subscriber addresses whose uplink packets match no rule.
//
// Workers cannot know which addresses have a session, so they only thin the reports out: each
// subscriber about once a second, and all together at a rate that the control thread can take.
#pragma once

#include <atomic>
#include <cstdlib>
#include <memory>
#include <vector>

#include "dataplane/bucket.h"
#include "dataplane/classifier/key.h"
#include "dataplane/settings.h"
#include "os/descriptor.h"

struct rte_ring;

namespace rwgate::dataplane {

class StrangerWatch {
 public:
  explicit StrangerWatch(const PipelineSettings& settings);

  // For workers.
  [[nodiscard]] bool is_on() const { return !prefixes_.empty(); }
  template <Family F>
  void notice(const Key<F>& key, Time now);

  // For the control thread. The descriptor is readable when there is something to take.
  [[nodiscard]] int descriptor() const { return bell_.descriptor(); }
  std::vector<Stranger> take();

 private:
  [[nodiscard]] bool is_watched(const policy::Address& address) const;

  std::vector<policy::Prefix> prefixes_;  // Sorted, and none inside another.
  unsigned ipv6_length_;
  std::vector<std::atomic<std::uint64_t>> recent_;
  std::unique_ptr<rte_ring, decltype(&std::free)> ring_;
  os::Doorbell bell_;
  TimedBucket limit_;
};

}  // namespace rwgate::dataplane
