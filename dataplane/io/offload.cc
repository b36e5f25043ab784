#include "dataplane/io/offload.h"

#include <immintrin.h>

#include <algorithm>
#include <cstring>

#include "net/checksum.h"
#include "net/datagram.h"
#include "net/frame.h"

namespace rwgate::dataplane {
namespace {

using wire::be16;

struct Transport {
  std::size_t start;
  std::size_t end;
  std::uint8_t protocol;
};

template <Family F>
std::optional<Transport> transport_of(wire::Bytes bytes) {
  const auto datagram = Datagram<F>::parse(bytes);
  if (!datagram || !datagram->fragment.is_whole()) {
    return std::nullopt;
  }
  return Transport{datagram->transport, datagram->payload, datagram->protocol};
}

void finish_sctp_checksum(wire::Bytes packet) {
  auto& field = wire::view<wire::Sctp>(packet).checksum;
  field = {};
  std::uint32_t crc = ~0U;
  for (const std::uint8_t octet : packet) {
    crc = _mm_crc32_u8(crc, octet);
  }
  field = std::bit_cast<std::array<std::uint8_t, 4>>(~crc);
}

}  // namespace

FrameRestorer::FrameRestorer(wire::Bytes packet, const OffloadHeader& offload,
                             std::optional<VlanTag> tag)
    : packet_(packet), offload_(offload), tag_(tag) {
  if (packet.size() < sizeof(wire::Ethernet)) {
    tag_.reset();
  } else if (offload.segmentation != OffloadHeader::kNoSegmentation && offload.segment_size != 0) {
    find_headers();
  }
}

// Only plain TCP and UDP are cut up. Anything else, such as a tunnel, stays one frame.
void FrameRestorer::find_headers() {
  const auto frame = net::open_frame(packet_);
  std::optional<Transport> transport;
  if (frame && frame->type == wire::ether_type::kIpv4) {
    transport = transport_of<Family::kIpv4>(frame->payload);
  } else if (frame && frame->type == wire::ether_type::kIpv6) {
    transport = transport_of<Family::kIpv6>(frame->payload);
  }
  if (!transport) {
    return;
  }
  network_ = packet_.size() - frame->payload.size();
  transport_ = network_ + transport->start;
  is_tcp_ = transport->protocol == wire::protocol::kTcp;
  const bool is_tunnel = (offload_.flags & OffloadHeader::kNeedsChecksum) != 0 &&
                         offload_.checksum_start != transport_;
  if ((is_tcp_ || transport->protocol == wire::protocol::kUdp) && !is_tunnel) {
    headers_ = network_ + transport->end;
  }
}

std::size_t FrameRestorer::next(wire::Bytes room) {
  const wire::Bytes rest = packet_.subspan(headers_ + consumed_);
  const std::size_t share =
      headers_ == 0 ? rest.size() : std::min<std::size_t>(rest.size(), offload_.segment_size);
  const std::size_t tag_size = tag_ ? sizeof(wire::Vlan) : 0;
  const std::size_t length = tag_size + headers_ + share;
  if (length > room.size()) {
    packet_ = {};
    return 0;
  }

  const wire::Bytes frame = room.first(length).subspan(tag_size);
  std::memcpy(frame.data(), packet_.data(), headers_);
  std::memcpy(frame.data() + headers_, rest.data(), share);
  const bool is_last = share == rest.size();
  if (headers_ != 0) {
    fix_segment(frame, is_last);
  } else if ((offload_.flags & OffloadHeader::kNeedsChecksum) != 0) {
    finish_checksum(frame);
  }
  if (tag_) {
    std::memmove(room.data(), frame.data(), 2 * sizeof(wire::Mac));
    wire::view<wire::Ethernet>(room).type = wire::Be16(tag_->type);
    wire::view<wire::Vlan>(room, sizeof(wire::Ethernet)).control = wire::Be16(tag_->control);
  }

  consumed_ += share;
  if (is_last) {
    packet_ = {};
  }
  return length;
}

void FrameRestorer::fix_segment(wire::Bytes frame, bool is_last) const {
  const wire::Bytes packet = frame.subspan(network_);
  const wire::Bytes segment = frame.subspan(transport_);
  net::Checksum sum;
  sum.add(be16(is_tcp_ ? wire::protocol::kTcp : wire::protocol::kUdp)).add(be16(segment.size()));
  if (auto& ip = wire::view<wire::Ipv4>(packet); ip.version() == 4) {
    ip.total_length = be16(packet.size());
    ip.id = be16(ip.id.value() + consumed_ / offload_.segment_size);
    ip.checksum = be16(0);
    ip.checksum = net::Checksum().add(packet.first(ip.header_length())).field();
    sum.add(ip.source).add(ip.destination);
  } else {
    auto& ipv6 = wire::view<wire::Ipv6>(packet);
    ipv6.payload_length = be16(packet.size() - sizeof ipv6);
    sum.add(ipv6.source).add(ipv6.destination);
  }

  if (is_tcp_) {
    auto& tcp = wire::view<wire::Tcp>(segment);
    tcp.sequence = wire::Be32(tcp.sequence.value() + static_cast<std::uint32_t>(consumed_));
    const unsigned only_first = consumed_ == 0 ? 0 : wire::Tcp::kCongestionWindowReduced;
    const unsigned only_last = is_last ? 0 : wire::Tcp::kFin | wire::Tcp::kPush;
    tcp.flags &= static_cast<std::uint8_t>(~(only_first | only_last));
    tcp.checksum = be16(0);
    tcp.checksum = sum.add(segment).field();
  } else {
    auto& udp = wire::view<wire::Udp>(segment);
    udp.length = be16(segment.size());
    udp.checksum = be16(0);
    udp.checksum = sum.add(segment).nonzero_field();
  }
}

// The kernel has put the pseudo-header's sum into the field already.
void FrameRestorer::finish_checksum(wire::Bytes frame) const {
  if (offload_.checksum_start > frame.size()) {
    return;
  }
  const wire::Bytes covered = frame.subspan(offload_.checksum_start);
  if (offload_.checksum_offset == offsetof(wire::Sctp, checksum)) {
    if (covered.size() >= sizeof(wire::Sctp)) {
      finish_sctp_checksum(covered);
    }
  } else if (auto* const field = wire::find<wire::Be16>(covered, offload_.checksum_offset)) {
    *field = net::Checksum().add(covered).nonzero_field();
  }
}

}  // namespace rwgate::dataplane
