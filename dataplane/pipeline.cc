#include "dataplane/pipeline.h"

#include <algorithm>
#include <cstdint>

#include "dataplane/burst.h"
#include "dataplane/packet/marking.h"
#include "dataplane/policer.h"

namespace rwgate::dataplane {
namespace {

// What trails the IP packet is counted by no bucket, so no more than padding may stay.
void trim(rte_mbuf& frame, wire::Bytes payload, std::size_t packet_length) {
  constexpr std::size_t kShortestPayload = 46;
  const std::size_t keep = std::max(packet_length, kShortestPayload);
  if (payload.size() > keep) [[unlikely]] {
    set_length(frame, frame.data_len - (payload.size() - keep));
  }
}

}  // namespace

PipelineShared::PipelineShared(const PipelineSettings& given) : settings(given), strangers(given) {
  for (std::size_t mark = 0; mark < yellow_marks.size(); ++mark) {
    yellow_marks[mark] = policy::yellow_mark(static_cast<policy::Dscp>(mark), settings.yellow_mark);
  }
  for (const policy::Address& address : settings.pools.downlink.addresses) {
    core_pool_digests.set(
        digest_of(std::span(address.octets).first(policy::bits_of(address.family) / 8)));
  }
}

void Pipeline::run(std::span<rte_mbuf*> frames, Direction direction, Time now, Egress& egress) {
  Lane& lane = lanes_[direction];
  lane.statistics.received.add(frames.size());
  if (!lane.early_fragments.empty()) [[unlikely]] {
    lane.early_fragments.expire(now, lane.statistics[Drop::kOrphanFragment]);
  }
  Burst(*this, frames, direction, now, egress).run();
}

void Pipeline::forward(std::span<rte_mbuf*> frames, Direction direction, Egress& egress) {
  const std::size_t sent = egress.forward(direction, frames);
  statistics(direction).forwarded.add(sent);
  statistics(direction)[Drop::kTransmitFailed].add(frames.size() - sent);
}

void Pipeline::Burst::run() {
  parse();
  classify(ipv4_);
  classify(ipv6_);
  enforce(ipv4_);
  enforce(ipv6_);
  send();
}

void Pipeline::Burst::parse() {
  for (const rte_mbuf* frame : frames_) {
    __builtin_prefetch(bytes_of(*frame).data());
  }
  const PlainParser plain(direction_);
  for (std::uint32_t position = 0; position < frames_.size(); ++position) {
    const auto frame = open_frame(bytes_of(*frames_[position]));
    if (!frame) [[unlikely]] {
      drop(position, Drop::kMalformed);
    } else if (frame->type == wire::ether_type::kIpv4) {
      admit(ipv4_, plain, frame->payload, position);
    } else if (frame->type == wire::ether_type::kIpv6) {
      admit(ipv6_, plain, frame->payload, position);
    } else {
      handle_other(*frame, position);
    }
  }
}

template <Family F>
[[gnu::always_inline]] inline void Pipeline::Burst::admit(Batch<F>& batch, const PlainParser& plain,
                                                          wire::Bytes bytes,
                                                          std::uint32_t position) {
  Key<F>& key = batch.keys[batch.count];
  Packet& packet = batch.packets[batch.count];
  packet.ip = bytes.data();
  packet.position = static_cast<std::uint16_t>(position);
  packet.is_plain = plain.parse(bytes, key, packet.lengths);
  if (packet.is_plain || parse_unusual(bytes, key, packet)) {
    side_.classifier<F>().prefetch_for(key);
    trim(*frames_[position], bytes, packet.lengths.packet);
    ++batch.count;
  }
}

template <Family F>
void Pipeline::Burst::classify(Batch<F>& batch) const {
  if (batch.count == 0) {
    return;
  }
  side_.classify<F>({batch.keys.data(), batch.count}, version_, batch.verdicts.data());
  const auto verdicts = std::span(batch.verdicts).first(batch.count);
  if (!shared_.settings.pools.downlink.addresses.empty()) {
    prefetch_bindings(verdicts);
  }
  for (const Verdict& verdict : verdicts) {
    if (rules_.action(verdict.action()).has_cap) {
      prefetch(&side_.cap(side_.flow(verdict.rule()).cap));
    }
  }
}

// Each binding has an action of its own, so unlike the shared ones it is rarely in the cache.
void Pipeline::Burst::prefetch_bindings(std::span<const Verdict> verdicts) const {
  for (const Verdict& verdict : verdicts) {
    const auto* const action = reinterpret_cast<const std::byte*>(&rules_.action(verdict.action()));
    for (std::size_t offset = 0; offset < sizeof(Action); offset += kCacheLine) {
      prefetch(action + offset);
    }
  }
  for (const Verdict& verdict : verdicts) {
    if (const auto& latch = rules_.action(verdict.action()).translation.latch) {
      prefetch(&rules_.latch(*latch));
    }
  }
}

// The common case of route(): only addresses and ports change. False means "ask route()".
template <Family F>
[[gnu::always_inline]] inline bool Pipeline::Burst::route_plain(const Packet& packet,
                                                                const policy::Translation& binding,
                                                                PlainEnds<F>& to) const {
  using End = PlainEnd<F>;
  if (!packet.is_plain || binding.near.address.family != binding.near_public.address.family) {
    return false;
  }
  const End near = End::of(binding.latch ? rules_.latch(*binding.latch).peek() : binding.near);
  if (direction_ == Direction::kDownlink) {
    to = {End::of(binding.far_public), near};
    return binding.is_relay && near.is_known();
  }
  const auto from = PlainEnds<F>::of(packet.bytes());
  to = {End::of(binding.near_public), binding.is_relay ? End::of(binding.far) : from.destination};
  return (!binding.latch || (near == from.source && near.is_known())) &&
         to.destination.is_known() && !shared_.may_be_in_core_pool(to.destination.address);
}

template <Family F>
void Pipeline::Burst::enforce(const Batch<F>& batch) {
  if (rules_.sharing() == Sharing::kOneWorker) {
    enforce<F, Sharing::kOneWorker>(batch);
  } else {
    enforce<F, Sharing::kManyWorkers>(batch);
  }
}

template <Family F, Sharing S>
void Pipeline::Burst::enforce(const Batch<F>& batch) {
  for (std::size_t index = 0; index < batch.count; ++index) {
    const Packet& packet = batch.packets[index];
    const Verdict& verdict = batch.verdicts[index];
    if (!verdict.gate_open()) [[unlikely]] {
      handle_refused(packet, batch.keys[index], verdict);
      continue;
    }
    const Action& action = rules_.action(verdict.action());
    bool passes = false;
    if (!action.has_translation) {
      passes = police_and_mark<F, S>(packet, verdict, action);
    } else if (PlainEnds<F> ends; route_plain(packet, action.translation, ends)) {
      passes = police_and_mark<F, S>(packet, verdict, action);
      ends.write(packet.bytes(), batch.keys[index].protocol() == wire::protocol::kUdp);
    } else {
      // The latch comes before the buckets, so that a stranger's packets take no tokens.
      const auto to = route(packet, batch.keys[index], verdict, action.translation);
      passes = to && police_and_mark<F, S>(packet, verdict, action) &&
               translate(packet, batch.keys[index], *to, verdict);
    }
    if (passes) {
      Flow& flow = side_.flow(verdict.rule());
      flow.packets.add<S>(1);
      flow.octets.add<S>(packet.lengths.packet);
      flow.volume.add<S>(packet.lengths.payload);
    }
  }
}

template <Family F, Sharing S>
[[gnu::always_inline]] inline bool Pipeline::Burst::police_and_mark(const Packet& packet,
                                                                    const Verdict& verdict,
                                                                    const Action& action) {
  Flow& flow = side_.flow(verdict.rule());
  FlowAnnex& annex = side_.annex(verdict.rule());
  const Colour colour =
      Policer<S>(action, flow, packet.lengths.packet, now_).police(annex, side_.cap(flow.cap));
  if (colour == Colour::kOverRate || colour == Colour::kOverCap) {
    (colour == Colour::kOverRate ? annex.rate_drops : annex.cap_drops).template add<S>(1);
    drop(packet.position, colour == Colour::kOverRate ? Drop::kOverRate : Drop::kOverCap);
    return false;
  }
  auto& ip = wire::view<wire::Ip<F>>(packet.bytes());
  if (colour == Colour::kYellow) {
    const policy::Dscp green = action.mark.value_or(dscp_of(ip));
    set_dscp(ip, shared_.yellow_marks[static_cast<std::size_t>(green)]);
  } else if (action.mark) {
    set_dscp(ip, *action.mark);
  }
  return true;
}

void Pipeline::Burst::send() {
  const auto forward = [&](std::span<rte_mbuf*> frames) {
    pipeline_.forward(frames, direction_, egress_);
  };
  if ((dropped_ | turned_ | made_) == 0) {
    forward(frames_);
    return;
  }
  Sidetrack<kMaxBurst> passed;
  Sidetrack<kMaxBurst> dropped;
  for (std::size_t position = 0; position < frames_.size(); ++position) {
    if ((turned_ >> position & 1) == 0) {
      ((dropped_ >> position & 1) == 0 ? passed : dropped).add(frames_[position]);
    }
  }
  const Direction back = policy::opposite(direction_);
  passed.in_bursts(forward);
  onward_.in_bursts(forward);
  dropped.in_bursts([&](auto frames) { egress_.discard(frames); });
  back_.in_bursts([&](auto frames) { pipeline_.forward(frames, back, egress_); });
  released_.in_bursts(
      [&](auto frames) { Burst(pipeline_, frames, direction_, now_, egress_).run(); });
  // Only uplink turns, so this ends.
  hairpin_.in_bursts([&](auto frames) { pipeline_.run(frames, back, now_, egress_); });
}

}  // namespace rwgate::dataplane
