// The end of a burst: each frame goes on, goes back, goes round again or is freed.

#include <algorithm>
#include <bit>

#include "dataplane/burst.h"
#include "dataplane/policer.h"
#include "dataplane/routing/router.h"

namespace rwgate::dataplane {

void Pipeline::Burst::send() {
  if ((dropped_ | turned_ | made_) == 0 && !has_long_ && !shared_.keeps_notes &&
      observer_ == nullptr) {
    pipeline_.forward(frames_, direction_, egress_);
    return;
  }
  if (router_ != nullptr) {
    FrameList<kMaxBurst> routed;
    route_unbound(ipv4_, routed);
    route_unbound(ipv6_, routed);
    follow_notes(routed.all());
  }
  FrameList<kMaxBurst> passed;
  for (std::uint32_t position = 0; position < frames_.size(); ++position) {
    if (is_dropped(position)) {
      spent_.add(frames_[position]);
    } else if (((turned_ | routed_) >> position & 1) == 0) {
      passed.add(frames_[position]);
    }
  }
  const auto go_on = [&](std::span<rte_mbuf*> frames) { depart(frames); };
  const Direction back = net::opposite(direction_);
  passed.in_bursts(go_on);
  onward_.in_bursts(go_on);
  count_long_packets(ipv4_);
  count_long_packets(ipv6_);
  leaving_.in_bursts([&](auto frames) { pipeline_.forward(frames, direction_, egress_); });
  if (observer_ != nullptr) {
    end_trace();
  }
  if (has_punted_) {
    router_->punts.ring();
  }
  spent_.in_bursts([&](auto frames) { egress_.discard(frames); });
  back_.in_bursts([&](auto frames) { pipeline_.forward(frames, back, egress_); });
  released_.in_bursts(
      [&](auto frames) { Burst(pipeline_, frames, direction_, origin_, now_, egress_).run(); });
  // This ends: only uplink turns, and an ICMP error causes no other.
  hairpin_.in_bursts(
      [&](auto frames) { pipeline_.run(frames, back, Origin::kInside, now_, egress_); });
}

void Pipeline::Burst::depart(std::span<rte_mbuf*> frames) {
  FrameList<kMaxBurst> routed;
  if (router_ != nullptr) {
    route(frames, routed);
    frames = routed.all();
  }
  follow_notes(frames);
}

void Pipeline::Burst::follow_notes(std::span<rte_mbuf*> frames) {
  const auto has_its_tags = [&](rte_mbuf& frame) {
    const Note& note = note_of(frame);
    return !shared_.keeps_notes || (note.line == kNoLine && !note.priority) || follow_note(frame);
  };
  for (rte_mbuf* frame : frames) {
    if (has_its_tags(*frame) && fits_its_port(*frame)) [[likely]] {
      leaving_.add(frame);
    } else {
      note_misfit(*frame);
      discard(*frame, Drop::kTransmitFailed);
    }
  }
}

bool Pipeline::Burst::fits_its_port(const rte_mbuf& frame) const {
  return frame.data_len <= sure_to_fit_ ||
         shared_.egress[direction_].admit(bytes_of(frame), frame.port);
}

void Pipeline::Burst::note_misfit(const rte_mbuf& frame) {
  if (const auto own = std::ranges::find(frames_, &frame); own != frames_.end()) {
    misfits_ |= std::uint64_t{1} << (own - frames_.begin());
  }
}

template <Family F>
void Pipeline::Burst::count_long_packets(const Batch<F>& batch) {
  for (std::uint64_t left = batch.uncounted; left != 0; left &= left - 1) {
    const int index = std::countr_zero(left);
    const auto& [ip, lengths, position, is_plain] = batch.packets[index];
    if ((misfits_ >> position & 1) != 0) {
      continue;
    }
    Flow& flow = side_.flow(batch.verdicts[index].rule());
    std::optional<Claim<Sharing::kManyWorkers>> claim;
    if (rules_.sharing() == Sharing::kManyWorkers) {
      claim.emplace(flow);
    }
    flow.count(lengths.packet, lengths.payload);
  }
}

}  // namespace rwgate::dataplane
