#include "nat/latch.h"

#include <bit>

namespace rwgate::nat {

using net::TransportAddress;

bool Latch::is_signalled(const TransportAddress& source, const Translation& binding) {
  return source.address == binding.near.address &&
         (binding.near.port == 0 || source.port == binding.near.port);
}

// Media must not be sent to a group, to everyone, or back into a host.
bool Latch::can_be_a_phone(const TransportAddress& source) {
  const std::uint8_t first = source.address.octets[0];
  const bool is_ipv4 = source.address.family == net::Family::kIpv4;
  return source.is_known() && first != 0 && (is_ipv4 ? first != 127 && first < 224 : first != 0xff);
}

bool Latch::should_move(const State& state, const TransportAddress& source,
                        const Translation& binding, net::Time now) {
  return state.source.port == 0 || binding.relatches > state.relatches ||
         (now < state.probation_end && is_signalled(source, binding));
}

bool Latch::would_admit(const TransportAddress& source, const Translation& binding,
                        net::Time now) const {
  std::uint32_t sequence = 0;
  const State state = read(sequence);
  return (state.source == source && source.port != 0) ||
         (should_move(state, source, binding, now) && can_be_a_phone(source));
}

std::optional<TransportAddress> Latch::final_source(const Translation& binding, net::Time now) {
  std::uint32_t sequence = 0;
  const State state = read(sequence);
  if (state.source.port == 0 || binding.relatches > state.relatches || now < state.probation_end) {
    return std::nullopt;
  }
  if (state.probation_end != net::Time{}) {
    if (!begin_write(sequence)) {
      return std::nullopt;
    }
    write({state.source, state.relatches});
    end_write(sequence);
  }
  return state.source;
}

LatchState Latch::state() const {
  std::uint32_t sequence = 0;
  const State state = read(sequence);
  return {state.source, state.relatches};
}

void Latch::reset(const LatchState& state) {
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

}  // namespace rwgate::nat
