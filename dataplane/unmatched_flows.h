// Tells the control thread of subscriber addresses whose uplink packets match no rule.
//
// Workers cannot know which addresses have a session, so they only thin the reports out: each
// subscriber about once a second, and all together at a rate that the control thread can take.
#pragma once

#include <atomic>

#include <vector>

#include "dataplane/bucket.h"
#include "dataplane/classifier/key.h"
#include "dataplane/mailbox.h"
#include "dataplane/settings.h"

namespace rwgate::dataplane {

class UnmatchedFlowReporter {
 public:
  explicit UnmatchedFlowReporter(const PipelineSettings& settings);

  // For workers.
  [[nodiscard]] bool is_on() const { return !prefixes_.empty(); }
  template <Family F>
  void notice(const Key<F>& key, Time now);

  // For the control thread.
  Mailbox<policy::UnmatchedFlow>& mailbox() { return mailbox_; }

 private:
  [[nodiscard]] bool is_watched(const net::Address& address) const;

  std::vector<net::Prefix> prefixes_;  // Sorted, and none inside another.
  unsigned ipv6_length_;
  std::vector<std::atomic<std::uint64_t>> recent_;
  Mailbox<policy::UnmatchedFlow> mailbox_;
  TimedBucket limit_;
};

}  // namespace rwgate::dataplane
