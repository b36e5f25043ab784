// The pipeline's path for a plain packet of a binding that keeps its IP version. Whatever it is not
// sure of, it leaves to translate.cc. Only pipeline.cc includes it, to have it inlined.
#pragma once

#include "dataplane/burst.h"

namespace rwgate::dataplane {

// The subscriber's end while it may still move. Its port is zero if it is not known.
template <Family F>
[[gnu::noinline]] nat::PlainEnd<F> Pipeline::Burst::consult_latch(Binding binding) const {
  const nat::Translation& translation = binding.translation();
  if (!translation.latch) {
    return {};
  }
  nat::Latch& latch = rules_.latch(*translation.latch);
  if (const auto source = latch.final_source(translation, now_)) {
    binding.fix_near(*source);
  }
  return nat::PlainEnd<F>::of(latch.peek());
}

// The downlink packets of source NAPT that no better rule forbids, as a bit for each index. It is
// veto_of() for a whole burst, and holds for subscribers outside the pool.
template <Family F>
std::uint64_t Pipeline::Burst::find_unvetoed(const Batch<F>& batch) const {
  const Classifier<F>& classifier = side_.outside_pools<F>();
  if (static_rules_ != nullptr) {
    return 0;  // They take the general path anyway.
  }
  if (side_.by_tos<F>().is_used()) [[unlikely]] {
    return 0;
  }
  if (!classifier.is_used()) {
    return ~std::uint64_t{0};
  }
  std::array<Key<F>, kMaxBurst> insides;
  std::array<std::uint8_t, kMaxBurst> indexes;
  std::size_t count = 0;
  for (std::size_t index = 0; index < batch.count; ++index) {
    if (!batch.verdicts[index].is_bound()) {
      continue;
    }
    const Binding binding = rules_.binding(batch.verdicts[index]);
    if (binding.is_relay() || !binding.is_plain() || !binding.has_fixed_near() ||
        rules_.action(binding.action()).needs_extra_stages) {
      continue;
    }
    const nat::PlainEnd<F>& near = binding.ends<F>().near;
    Key<F>& inside = insides[count] = batch.keys[index];
    inside.set_address(Key<F>::kAccessAddress, near.address.data());
    inside.lanes[Key<F>::kAccessPort] = near.port.value();
    inside.lanes[Key<F>::kContext] = kAnyLine;
    indexes[count++] = static_cast<std::uint8_t>(index);
  }
  std::array<Verdict, kMaxBurst> others;
  classifier.lookup({insides.data(), count}, version_, others.data());
  std::uint64_t unvetoed = 0;
  for (std::size_t each = 0; each < count; ++each) {
    const bool is_vetoed = others[each].vetoes(batch.verdicts[indexes[each]]);
    unvetoed |= std::uint64_t{is_vetoed ? 0U : 1U} << indexes[each];
  }
  return unvetoed;
}

// The common case of steer() and translate(). If it is false, it has changed nothing.
template <Family F>
[[gnu::always_inline]] inline bool Pipeline::Burst::translate_plain(const Packet& packet,
                                                                    const Key<F>& key,
                                                                    Binding binding,
                                                                    bool is_unvetoed) const {
  if (!packet.is_plain || !binding.is_plain() || static_rules_ != nullptr) [[unlikely]] {
    return false;
  }
  const Binding::Ends<F>& ends = binding.ends<F>();
  const nat::PlainEnd<F>* near = &ends.near;
  nat::PlainEnd<F> latched;
  if (!binding.has_fixed_near()) [[unlikely]] {
    latched = consult_latch<F>(binding);
    near = &latched;
    if (!latched.is_known()) {
      return false;
    }
  }
  const bool is_relay = binding.is_relay();
  nat::PlainHeaders<F> headers(packet.bytes());
  if (direction_ == Direction::kDownlink) {
    if (!is_relay && (!is_unvetoed || shared_.may_be_in_core_pool(near->address))) {
      return false;
    }
    headers.set_destination(*near);
    if (is_relay) {
      headers.set_source(ends.far_public);
    }
  } else {
    if ((binding.has_latch() && !headers.is_from(*near)) ||
        shared_.may_be_in_core_pool(is_relay ? ends.far.address : headers.destination())) {
      return false;
    }
    headers.set_source(ends.near_public);
    if (is_relay) {
      headers.set_destination(ends.far);
    }
  }
  headers.mend_checksums(key.protocol() == wire::protocol::kUdp);
  return true;
}

}  // namespace rwgate::dataplane
