// Turns what Linux hands a packet socket back into the frames that a wire would have carried.
//
// The kernel lifts the outer VLAN tag out of a frame, leaves transport checksums for a NIC to
// finish, and passes up to 64 KiB of TCP or UDP as one packet. Policers must see real packets, and
// the far side needs real checksums, so all three are undone here.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "dataplane/vocabulary.h"
#include "net/wire.h"

namespace rwgate::dataplane {

// The virtio_net_hdr that precedes each packet. Its C header does not compile as C++.
struct OffloadHeader {
  static constexpr std::uint8_t kNeedsChecksum = 1;
  static constexpr std::uint8_t kNoSegmentation = 0;

  std::uint8_t flags;
  std::uint8_t segmentation;
  std::uint16_t header_length;
  std::uint16_t segment_size;
  std::uint16_t checksum_start;
  std::uint16_t checksum_offset;
};
static_assert(sizeof(OffloadHeader) == 10);

struct VlanTag {
  std::uint16_t type;
  std::uint16_t control;
};

class FrameRestorer {
 public:
  FrameRestorer() = default;
  // `packet` must stay valid until done().
  FrameRestorer(wire::Bytes packet, const OffloadHeader& offload, std::optional<VlanTag> tag);

  [[nodiscard]] bool done() const { return packet_.empty(); }

  // Writes the next frame and returns its length. Zero, and done, if `room` is too small.
  std::size_t next(wire::Bytes room);

 private:
  void find_headers();
  void fix_segment(wire::Bytes frame, bool is_last) const;
  void finish_checksum(wire::Bytes frame) const;

  wire::Bytes packet_;
  OffloadHeader offload_{};
  std::optional<VlanTag> tag_;
  std::size_t network_ = 0;  // Offsets into the packet.
  std::size_t transport_ = 0;
  std::size_t headers_ = 0;   // What every segment repeats. Zero if the packet is one frame.
  std::size_t consumed_ = 0;  // Of the payload.
  bool is_tcp_ = false;
};

}  // namespace rwgate::dataplane
