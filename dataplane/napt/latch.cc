#include "dataplane/napt/latch.h"

#include <bit>

namespace rwgate::dataplane {
namespace {

using policy::TransportAddress;

bool is_signalled(const TransportAddress& source, const policy::Translation& binding) {
  return source.address == binding.near.address &&
         (binding.near.port == 0 || source.port == binding.near.port);
}

// Media must not be sent to a group, to everyone, or back into a host.
bool can_be_a_phone(const TransportAddress& source) {
  const std::uint8_t first = source.address.octets[0];
  const bool is_ipv4 = source.address.family == policy::Family::kIpv4;
  return source.is_known() && first != 0 && (is_ipv4 ? first != 127 && first < 224 : first != 0xff);
}

}  // namespace

bool Latch::should_move(const State& state, const TransportAddress& source,
                        const policy::Translation& binding, Time now) {
  return state.source.port == 0 || binding.relatches > state.relatches ||
         (now < state.probation_end && is_signalled(source, binding));
}

bool Latch::admit(const TransportAddress& source, const policy::Translation& binding, Time now,
                  Mailbox<Latched>& news) {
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
        news.post({binding.near_public, source, now, binding.latch.value_or(policy::LatchId{})});
    if (is_told) {
      // After a move away from the signalled source, its last packets must not win the latch back.
      const bool is_final = is_signalled(source, binding) ||
                            (state.source.port != 0 && is_signalled(state.source, binding));
      write({source, std::max(state.relatches, binding.relatches),
             is_final ? Time{} : now + kProbation});
    }
    end_write(sequence);
    news.ring();
    return is_told;
  }
}

bool Latch::would_admit(const TransportAddress& source, const policy::Translation& binding,
                        Time now) const {
  std::uint32_t sequence = 0;
  const State state = read(sequence);
  return (state.source == source && source.port != 0) ||
         (should_move(state, source, binding, now) && can_be_a_phone(source));
}

std::optional<TransportAddress> Latch::final_source(const policy::Translation& binding, Time now) {
  std::uint32_t sequence = 0;
  const State state = read(sequence);
  if (state.source.port == 0 || binding.relatches > state.relatches || now < state.probation_end) {
    return std::nullopt;
  }
  if (state.probation_end != Time{}) {
    if (!begin_write(sequence)) {
      return std::nullopt;
    }
    write({state.source, state.relatches});
    end_write(sequence);
  }
  return state.source;
}

policy::LatchState Latch::state() const {
  std::uint32_t sequence = 0;
  const State state = read(sequence);
  return {state.source, state.relatches};
}

void Latch::reset(const policy::LatchState& state) {
  write({state.source, state.relatches});
}

bool Latch::begin_write(std::uint32_t sequence) {
  const bool is_ours =
      sequence_.compare_exchange_strong(sequence, sequence + 1, std::memory_order_acquire);
  std::atomic_thread_fence(std::memory_order_release);
  return is_ours;
}

void Latch::end_write(std::uint32_t sequence) {
  sequence_.store(sequence + 2, std::memory_order_release);
}

void Latch::write(const State& state) {
  const auto copy = std::bit_cast<std::array<std::uint64_t, kWords>>(state);
  for (std::size_t word = 0; word < kWords; ++word) {
    words_[word].store(copy[word], std::memory_order_relaxed);
  }
}

}  // namespace rwgate::dataplane
