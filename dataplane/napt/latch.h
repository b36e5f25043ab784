// Where a subscriber behind a NAT really is, as learnt from its packets.
//
// Any worker may move a latch, and an IPv6 source does not fit one atomic word, so a sequence
// number guards it. Packets that move nothing, which is nearly all, only read, except for
// the one that ends a probation.
#pragma once

#include <immintrin.h>

#include <array>
#include <atomic>
#include <bit>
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
  [[nodiscard]] bool would_admit(const policy::TransportAddress& source,
                                 const policy::Translation& binding, Time now) const;

  // The source, if nothing can move it any more under `binding`. It ends a probation that is over,
  // so that a worker whose clock is behind cannot either.
  std::optional<policy::TransportAddress> final_source(const policy::Translation& binding,
                                                       Time now);

  [[nodiscard]] std::optional<policy::TransportAddress> source() const {
    const policy::TransportAddress latched = peek();
    return latched.port == 0 ? std::nullopt : std::optional(latched);
  }

  // Its port is zero until latched.
  [[nodiscard, gnu::always_inline]] policy::TransportAddress peek() const {
    std::uint32_t sequence = 0;
    return read(sequence).source;
  }

  [[nodiscard]] policy::LatchState state() const;

  // For the control thread, while no worker can reach it.
  void reset(const policy::LatchState& state);

 private:
  struct State {
    policy::TransportAddress source;  // Port 0 until latched.
    std::uint32_t relatches = 0;      // How many it has served.
    Time probation_end{};
  };
  static constexpr std::size_t kWords = sizeof(State) / sizeof(std::uint64_t);

  static bool should_move(const State& state, const policy::TransportAddress& source,
                          const policy::Translation& binding, Time now);
  [[gnu::always_inline]] State read(std::uint32_t& sequence) const {
    for (;; _mm_pause()) {
      sequence = sequence_.load(std::memory_order_acquire);
      std::array<std::uint64_t, kWords> copy{};
#pragma GCC unroll 4
      for (std::size_t word = 0; word < kWords; ++word) {
        copy[word] = words_[word].load(std::memory_order_relaxed);
      }
      std::atomic_thread_fence(std::memory_order_acquire);
      if (sequence % 2 == 0 && sequence == sequence_.load(std::memory_order_relaxed)) {
        return std::bit_cast<State>(copy);
      }
    }
  }
  bool begin_write(std::uint32_t sequence);  // False if it has changed since that read().
  void write(const State& state);
  void end_write(std::uint32_t sequence);

  std::atomic<std::uint32_t> sequence_;  // Odd during a write.
  std::array<std::atomic<std::uint64_t>, kWords> words_;
};

}  // namespace rwgate::dataplane
