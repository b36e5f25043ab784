// The end of a burst: each frame goes on, goes back, goes round again or is freed.

#include "dataplane/burst.h"
#include "dataplane/routing/router.h"

namespace rwgate::dataplane {

void Pipeline::Burst::send() {
  if ((dropped_ | turned_ | made_) == 0 && !shared_.keeps_notes && observer_ == nullptr) {
    pipeline_.forward(frames_, direction_, egress_);
    return;
  }
  if (router_ != nullptr) {
    FrameList<kMaxBurst> routed;
    route_unbound(ipv4_, routed);
    route_unbound(ipv6_, routed);
    follow_notes_and_forward(routed.all());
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
  if (!shared_.keeps_notes) {
    pipeline_.forward(frames, direction_, egress_);
    return;
  }
  FrameList<kMaxBurst> routed;
  if (router_ != nullptr) {
    route(frames, routed);
    frames = routed.all();
  }
  follow_notes_and_forward(frames);
}

void Pipeline::Burst::follow_notes_and_forward(std::span<rte_mbuf*> frames) {
  std::size_t count = 0;
  for (rte_mbuf* frame : frames) {
    const Note& note = note_of(*frame);
    if ((note.line == kNoLine && !note.priority) || follow_note(*frame)) {
      frames[count++] = frame;
    } else {
      discard(*frame, Drop::kTransmitFailed);
    }
  }
  if (count != 0) {
    pipeline_.forward(frames.first(count), direction_, egress_);
  }
}

}  // namespace rwgate::dataplane
