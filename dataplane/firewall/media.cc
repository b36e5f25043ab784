#include "dataplane/firewall/media.h"

namespace rwgate::dataplane {
namespace {

constexpr std::uint8_t kPadded = 0x20;

// How RTCP packets, RTP's header extension and STUN messages begin.
struct Preamble {
  std::uint8_t flags;
  std::uint8_t type;
  wire::Be16 length;

  [[nodiscard]] std::size_t size() const { return sizeof(Preamble) + length.value() * 4UL; }
};

bool has_version_two(const Preamble& block) {
  return block.flags >> 6 == 2;
}

// RFC 5761: these would be RTP's payload types 64 to 95, which nobody may use.
bool is_rtcp_type(const Preamble& block) {
  return block.type >= 192 && block.type <= 223;
}

bool is_rtp(wire::Bytes payload, bool has_plain_end) {
  constexpr std::size_t kFixedHeader = 12;
  constexpr std::uint8_t kExtended = 0x10;
  std::size_t header = kFixedHeader + (payload[0] & 0xfU) * 4UL;
  if ((payload[0] & kExtended) != 0) {
    const auto* const extension = wire::find<Preamble>(payload, header);
    header += extension == nullptr ? sizeof(Preamble) : extension->size();
  }
  if (has_plain_end && (payload[0] & kPadded) != 0) {
    return payload.back() != 0 && header + payload.back() <= payload.size();
  }
  return header <= payload.size();
}

// A sender or receiver report holds as many blocks as it says.
std::size_t least_size_of(const Preamble& part) {
  constexpr std::uint8_t kSenderReport = 200;
  constexpr std::uint8_t kReceiverReport = 201;
  const std::size_t blocks = (part.flags & 0x1fU) * 24UL;
  if (part.type == kSenderReport) {
    return 28 + blocks;
  }
  return part.type == kReceiverReport ? 8 + blocks : sizeof part;
}

// The parts fill the datagram exactly, and only the last may be padded.
bool is_compound_rtcp(wire::Bytes payload) {
  while (const auto* const part = wire::find<Preamble>(payload)) {
    if (!has_version_two(*part) || !is_rtcp_type(*part) || part->size() > payload.size() ||
        part->size() < least_size_of(*part) ||
        ((part->flags & kPadded) != 0 && part->size() != payload.size())) {
      return false;
    }
    payload = payload.subspan(part->size());
  }
  return payload.empty();
}

// What shares a port with SRTP (RFC 7983).
bool is_stun_or_dtls(wire::Bytes payload) {
  constexpr std::uint32_t kStunCookie = 0x2112a442;
  constexpr std::size_t kStunHeader = 20;
  const auto& start = wire::view<Preamble>(payload);
  if (start.flags <= 3) {
    return payload.size() == kStunHeader + start.length.value() &&
           wire::view<wire::Be32>(payload, sizeof start).value() == kStunCookie;
  }
  return start.flags >= 20 && start.flags <= 63;
}

}  // namespace

bool is_media(wire::Bytes payload, bool is_whole, Media kind) {
  // An empty datagram keeps a NAT open (RFC 6263).
  if (kind == Media::kAny || (payload.empty() && is_whole)) {
    return true;
  }
  const auto* const start = wire::find<Preamble>(payload);
  if (start == nullptr || !has_version_two(*start)) {
    return start != nullptr && kind == Media::kSrtp && is_stun_or_dtls(payload);
  }
  const bool has_plain_end = is_whole && kind == Media::kRtp;
  if (!is_rtcp_type(*start)) {
    return is_rtp(payload, has_plain_end);
  }
  return has_plain_end ? is_compound_rtcp(payload) : !is_whole || start->size() <= payload.size();
}

}  // namespace rwgate::dataplane
