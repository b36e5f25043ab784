// The pipeline's part in telling an observer what became of a burst.

#include <algorithm>

#include "dataplane/burst.h"

namespace rwgate::dataplane {

void Pipeline::Burst::begin_trace() {
  trace_.resize(frames_.size());
  for (std::uint32_t position = 0; position < frames_.size(); ++position) {
    rte_mbuf& frame = *frames_[position];
    const bool has_port = direction_ == Direction::kUplink && shared_.keeps_notes;
    trace_[position] = {&frame,
                        {bytes_of(frame).begin(), bytes_of(frame).end()},
                        {direction_, has_port ? frame.port : PortIndex{0},
                         net::open_frame(bytes_of(frame)) ? line_of(position) : kNoLine, now_}};
  }
}

void Pipeline::Burst::trace_rule(std::uint32_t position, const Verdict& verdict) {
  if (observer_ != nullptr && verdict.is_of_a_rule()) {
    Disposition& disposition = trace_[position].observation.disposition;
    disposition.rule = verdict.rule();
    disposition.serial = verdict.serial();
    disposition.session = side_.flow(verdict.rule()).cap;
  }
}

// A frame that was made here is nobody's arrival, and has no entry.
void Pipeline::Burst::trace_fate(const rte_mbuf& frame, Disposition::Kind kind, Drop reason) {
  if (const auto own = std::ranges::find(trace_, &frame, &Traced::frame); own != trace_.end()) {
    own->observation.disposition.kind = kind;
    own->observation.disposition.reason = reason;
  }
}

void Pipeline::Burst::end_trace() {
  for (std::uint32_t position = 0; position < trace_.size(); ++position) {
    Disposition& disposition = trace_[position].observation.disposition;
    if (disposition.kind == Disposition::Kind::kForwarded && is_dropped(position)) {
      disposition.kind = Disposition::Kind::kAbsorbed;
    } else if ((turned_ >> position & 1) != 0) {
      disposition.kind = Disposition::Kind::kHairpinned;
    }
    if (is_settled(position) && !is_dropped(position)) {
      disposition.rule.reset();
    }
    observer_->observe(trace_[position].observation, trace_[position].arrived);
  }
}

}  // namespace rwgate::dataplane
