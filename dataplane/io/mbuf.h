// DPDK's packet buffers, as the rest of the data plane sees them.
#pragma once

#include <rte_config.h>
#include <rte_mbuf.h>

#include <cstddef>
#include <cstdint>

#include "dataplane/packet/wire.h"

namespace rwgate::dataplane {

// Pools are sized so that a frame never needs a second segment.
inline wire::Bytes bytes_of(const rte_mbuf& frame) {
  return {static_cast<std::uint8_t*>(frame.buf_addr) + frame.data_off, frame.data_len};
}

// The buffer from the frame's start to the end.
inline wire::Bytes room_of(const rte_mbuf& frame) {
  return {bytes_of(frame).data(), static_cast<std::size_t>(frame.buf_len - frame.data_off)};
}

inline void set_length(rte_mbuf& frame, std::size_t length) {
  frame.data_len = static_cast<std::uint16_t>(length);
  frame.pkt_len = frame.data_len;
}

}  // namespace rwgate::dataplane
