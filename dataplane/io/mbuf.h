// DPDK's packet buffers, as the rest of the data plane sees them.
#pragma once

#include <rte_config.h>
#include <rte_mbuf.h>

#include <cstddef>
#include <cstdint>
#include <span>

#include "dataplane/vocabulary.h"
#include "net/wire.h"
#include "policy/line.h"

namespace rwgate::dataplane {

// Queues deliver each frame in one segment.
inline wire::Bytes bytes_of(const rte_mbuf& frame) {
  return {static_cast<std::uint8_t*>(frame.buf_addr) + frame.data_off, frame.data_len};
}

// The buffer from the frame's start to the end.
inline wire::Bytes room_of(const rte_mbuf& frame) {
  return {bytes_of(frame).data(), static_cast<std::size_t>(frame.buf_len - frame.data_off)};
}

// What the stages have decided about a frame's departure. Its port is in the mbuf's own field.
struct Note {
  policy::LineId line = 0;
  std::optional<std::uint8_t> priority;
  bool is_link_control = false;
  bool is_local = false;  // No rule was asked, so whatever the routes are by then, it stays here.
};

// It takes the place of the NIC's hash, which nothing here uses.
inline Note& note_of(rte_mbuf& frame) {
  static_assert(sizeof(Note) <= sizeof frame.hash);
  return *reinterpret_cast<Note*>(&frame.hash);
}

inline void free_all(std::span<rte_mbuf*> frames) {
  rte_pktmbuf_free_bulk(frames.data(), static_cast<unsigned>(frames.size()));
}

inline bool is_to_a_group(const rte_mbuf& frame) {
  return frame.data_len != 0 && (bytes_of(frame)[0] & 1) != 0;
}

inline void set_length(rte_mbuf& frame, std::size_t length) {
  frame.data_len = static_cast<std::uint16_t>(length);
  frame.pkt_len = frame.data_len;
}

}  // namespace rwgate::dataplane
