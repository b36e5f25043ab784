#include "dataplane/offline.h"

#include <algorithm>

#include "dataplane/io/mbuf.h"

namespace rwgate::dataplane {

struct Offline::Buffer {
  rte_mbuf header{};
  std::vector<std::uint8_t> room;
};

Offline::Offline(const RuleTable& rules, PipelineShared& shared, const Pipeline::Options& options)
    : pipeline_(std::make_unique<Pipeline>(rules, shared, options)) {}

Offline::~Offline() = default;

std::vector<Offline::Departure> Offline::run(std::span<const std::uint8_t> frame,
                                             Direction direction, PortIndex port, Time now) {
  rte_mbuf* buffer = allocate(frame.size());
  set_length(*buffer, frame.size());
  std::ranges::copy(frame, bytes_of(*buffer).begin());
  buffer->port = port;
  pipeline_->run({&buffer, 1}, direction, now, *this);
  buffers_.clear();
  return std::exchange(departures_, {});
}

void Offline::finish(Time now) {
  for (const Direction direction : net::kDirections) {
    pipeline_->run({}, direction, now + EarlyFragments::kPatience, *this);
  }
}

std::size_t Offline::forward(Direction direction, std::span<rte_mbuf*> frames) {
  for (const rte_mbuf* frame : frames) {
    departures_.push_back(
        {direction, frame->port, {bytes_of(*frame).begin(), bytes_of(*frame).end()}});
  }
  return frames.size();
}

rte_mbuf* Offline::allocate_like(const rte_mbuf& /*model*/) {
  return allocate(kMaxMtu + RTE_PKTMBUF_HEADROOM);
}

rte_mbuf* Offline::allocate(std::size_t size) {
  Buffer& buffer = buffers_.emplace_back();
  buffer.room.resize(RTE_PKTMBUF_HEADROOM + size);
  buffer.header.buf_addr = buffer.room.data();
  buffer.header.buf_len = static_cast<std::uint16_t>(buffer.room.size());
  buffer.header.data_off = RTE_PKTMBUF_HEADROOM;
  return &buffer.header;
}

}  // namespace rwgate::dataplane
