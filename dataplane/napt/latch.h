// Where a subscriber behind a NAT really is, as learnt from its packets.
//
// Any worker may move a latch, and an IPv6 source does not fit one atomic word, so a sequence
// number guards it. Packets that move nothing, which is nearly all, only read.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "dataplane/bucket.h"
#include "dataplane/mailbox.h"
#include "dataplane/region.h"
#include "dataplane/settings.h"
#include "policy/treatment.h"

namespace rwgate::dataplane {

class alignas(kCacheLine) Latch {
 public:
  // How long the signalled source can displace another that came first.
  static constexpr Time kProbation = std::chrono::seconds(3);

  // Whether an uplink packet from `source` belongs to the binding. The latch may move to it, but
  // only if `news` has room to say so.
  bool admit(const policy::TransportAddress& source, const policy::Translation& binding, Time now,
             Mailbox<Latched>& news);

  [[nodiscard]] std::optional<policy::TransportAddress> source() const;

  // For the control thread, while no worker can reach it.
  void reset();

 private:
  struct State {
    policy::TransportAddress source;  // Port 0 until latched.
    std::uint32_t relatches = 0;      // How many it has served.
    Time probation_end{};
  };
  static constexpr std::size_t kWords = sizeof(State) / sizeof(std::uint64_t);

  static bool should_move(const State& state, const policy::TransportAddress& source,
                          const policy::Translation& binding, Time now);
  State read(std::uint32_t& sequence) const;
  void write(const State& state);

  std::atomic<std::uint32_t> sequence_;  // Odd during a write.
  std::array<std::atomic<std::uint64_t>, kWords> words_;
};

}  // namespace rwgate::dataplane
