// Where a subscriber behind a NAT really is, as learnt from its packets.
//
// Any worker may move a latch, and an IPv6 source does not fit one atomic word, so a sequence
// number guards it. Packets that move nothing, which is nearly all, only read, except for
// the one that ends a probation.
#pragma once

#include <immintrin.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <chrono>
#include <cstdint>
#include <optional>

#include "nat/translation.h"
#include "net/units.h"

namespace rwgate::nat {

// A latch has moved.
struct Latched {
  net::TransportAddress near_public;
  net::TransportAddress source;
  std::chrono::microseconds time;  // On the steady clock.
  LatchId latch{};
};

class alignas(net::kCacheLine) Latch {
 public:
  // How long the signalled source can displace another that came first.
  static constexpr net::Time kProbation = std::chrono::seconds(3);

  // Whether an uplink packet from `source` belongs to the binding. The latch may move to it, but
  // only if `news` has room to say so.
  template <typename Mailbox>
  bool admit(const net::TransportAddress& source, const Translation& binding, net::Time now,
             Mailbox& news);
  [[nodiscard]] bool would_admit(const net::TransportAddress& source, const Translation& binding,
                                 net::Time now) const;

  // The source, if nothing can move it any more under `binding`. It ends a probation that is over,
  // so that a worker whose clock is behind cannot either.
  std::optional<net::TransportAddress> final_source(const Translation& binding, net::Time now);

  [[nodiscard]] std::optional<net::TransportAddress> source() const {
    const net::TransportAddress latched = peek();
    return latched.port == 0 ? std::nullopt : std::optional(latched);
  }

  // Its port is zero until latched.
  [[nodiscard, gnu::always_inline]] net::TransportAddress peek() const {
    std::uint32_t sequence = 0;
    return read(sequence).source;
  }

  [[nodiscard]] LatchState state() const;

  // For the control thread, while no worker can reach it.
  void reset(const LatchState& state);

 private:
  struct State {
    net::TransportAddress source;  // Port 0 until latched.
    std::uint32_t relatches = 0;   // How many it has served.
    net::Time probation_end{};
  };
  static constexpr std::size_t kWords = sizeof(State) / sizeof(std::uint64_t);

  static bool is_signalled(const net::TransportAddress& source, const Translation& binding);
  static bool can_be_a_phone(const net::TransportAddress& source);
  static bool should_move(const State& state, const net::TransportAddress& source,
                          const Translation& binding, net::Time now);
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

template <typename Mailbox>
bool Latch::admit(const net::TransportAddress& source, const Translation& binding, net::Time now,
                  Mailbox& news) {
  for (;;) {
    std::uint32_t sequence = 0;
    const State state = read(sequence);
    if (state.source == source && source.port != 0) {
      return true;
    }
    if (!should_move(state, source, binding, now) || !can_be_a_phone(source)) {
      return false;
    }
    if (!begin_write(sequence)) {
      continue;  // Another worker was first, so look at what it did.
    }
    const bool is_told =
        news.post({binding.near_public, source, now, binding.latch.value_or(LatchId{})});
    if (is_told) {
      // After a move away from the signalled source, its last packets must not win the latch back.
      const bool is_final = is_signalled(source, binding) ||
                            (state.source.port != 0 && is_signalled(state.source, binding));
      write({source, std::max(state.relatches, binding.relatches),
             is_final ? net::Time{} : now + kProbation});
    }
    end_write(sequence);
    news.ring();
    return is_told;
  }
}

}  // namespace rwgate::nat
