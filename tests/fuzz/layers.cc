#include "tests/fuzz/layers.h"

#include <algorithm>
#include <optional>

namespace rwgate::fuzz {
namespace {

using test::Octets;

constexpr unsigned kIcmp = 1;
constexpr unsigned kIgmp = 2;
constexpr unsigned kTcp = 6;
constexpr unsigned kUdp = 17;
constexpr unsigned kFragment = 44;
constexpr unsigned kIcmpv6 = 58;

// Offsets into a frame. Zero stands for a layer that it lacks.
class Layers {
 public:
  explicit Layers(const Octets& frame) : frame_(frame) {
    std::size_t at = 12;
    while (word(at) == 0x8100 || word(at) == 0x88a8 || word(at) == 0x9100) {
      at += 4;
    }
    type = word(at);
    at += 2;
    if (type == 0x8864) {
      pppoe = at;
      at += 8;
    }
    const unsigned inner = word(at - 2);
    if (inner == (pppoe != 0 ? 0x21 : 0x0800) && at + 20 <= frame.size()) {
      read_ipv4(at);
    } else if (inner == (pppoe != 0 ? 0x57 : 0x86dd) && at + 40 <= frame.size()) {
      read_ipv6(at);
    }
  }

  [[nodiscard]] unsigned octet(std::size_t at) const { return at < frame_.size() ? frame_[at] : 0; }
  [[nodiscard]] unsigned word(std::size_t at) const { return octet(at) << 8 | octet(at + 1); }

  [[nodiscard]] bool has_ipv4_header() const {
    return is_ipv4 && transport >= ip + 20 && transport <= frame_.size();
  }
  [[nodiscard]] std::uint16_t header_sum() const {
    return test::checksum(std::span(frame_).subspan(ip, transport - ip));
  }

  // Where a whole message's checksum is.
  [[nodiscard]] std::optional<std::size_t> checksum_place() const {
    std::size_t place = 0;
    if (protocol == kTcp) {
      place = transport + 16;
    } else if (protocol == kUdp && transport + word(transport + 4) == end) {
      place = transport + 6;
    } else if (is_ipv4 ? protocol == kIcmp || protocol == kIgmp : protocol == kIcmpv6) {
      place = transport + 2;
    }
    const bool is_there = place != 0 && place + 2 <= end && end <= frame_.size();
    return is_there && is_whole ? std::optional(place) : std::nullopt;
  }

  [[nodiscard]] std::uint16_t message_sum() const {
    Octets summed;
    if (protocol != kIcmp && protocol != kIgmp) {
      summed = test::join({is_ipv4 ? part(ip + 12, ip + 20) : part(ip + 8, ip + 40),
                           test::be16(protocol), test::be16(end - transport)});
    }
    return test::checksum(test::join({summed, part(transport, end)}));
  }

  unsigned type = 0;
  unsigned protocol = 0;
  std::size_t pppoe = 0;
  std::size_t ip = 0;
  std::size_t transport = 0;
  std::size_t end = 0;
  bool is_ipv4 = false;
  bool is_whole = true;

 private:
  [[nodiscard]] Octets part(std::size_t first, std::size_t last) const {
    return {frame_.data() + first, frame_.data() + last};
  }

  void read_ipv4(std::size_t at) {
    ip = at;
    is_ipv4 = true;
    transport = ip + (octet(ip) & 0xf) * 4UL;
    end = ip + word(ip + 2);
    protocol = octet(ip + 9);
    is_whole = (word(ip + 6) & 0x3fff) == 0;
  }

  void read_ipv6(std::size_t at) {
    ip = at;
    transport = ip + 40;
    end = transport + word(ip + 4);
    protocol = octet(ip + 6);
    while (transport < frame_.size() &&
           (protocol == 0 || protocol == 43 || protocol == kFragment || protocol == 60)) {
      const bool is_fragment = protocol == kFragment;
      is_whole = is_whole && (!is_fragment || (word(transport + 2) & 0xfff9) == 0);
      protocol = octet(transport);
      transport += is_fragment ? 8 : 8 + octet(transport + 1) * 8UL;
    }
  }

  const Octets& frame_;
};

void put(Octets& frame, std::size_t at, std::size_t value) {
  if (at + 2 <= frame.size()) {
    std::ranges::copy(test::be16(value), frame.data() + at);
  }
}

}  // namespace

void repair_lengths(Octets& frame) {
  const Layers layers(frame);
  if (layers.pppoe != 0) {
    put(frame, layers.pppoe + 4, frame.size() - layers.pppoe - 6);
  }
  if (layers.ip != 0) {
    put(frame, layers.ip + (layers.is_ipv4 ? 2 : 4),
        frame.size() - layers.ip - (layers.is_ipv4 ? 0 : 40));
  }
  if (layers.protocol == kUdp && layers.is_whole) {
    put(frame, layers.transport + 4, frame.size() - layers.transport);
  }
}

void repair_checksums(Octets& frame) {
  const Layers layers(frame);
  if (const auto place = layers.checksum_place()) {
    put(frame, *place, 0);
    const std::uint16_t sum = layers.message_sum();
    put(frame, *place, sum == 0 && layers.protocol == kUdp ? 0xffff : sum);
  }
  if (layers.has_ipv4_header()) {
    put(frame, layers.ip + 10, 0);
    put(frame, layers.ip + 10, layers.header_sum());
  }
}

Checksums checksums_of(const Octets& frame) {
  const Layers layers(frame);
  if (layers.has_ipv4_header() && layers.header_sum() != 0) {
    return Checksums::kWrong;
  }
  const auto place = layers.checksum_place();
  if (!place) {
    return Checksums::kUnknown;
  }
  if (layers.protocol == kUdp && layers.word(*place) == 0) {
    return layers.is_ipv4 ? Checksums::kRight : Checksums::kWrong;
  }
  return layers.message_sum() == 0 ? Checksums::kRight : Checksums::kWrong;
}

bool may_be_link_control(const Octets& frame) {
  const Layers layers(frame);
  if (layers.ip == 0) {
    return layers.type == 0x0806 || layers.type == 0x8863 || layers.type == 0x8809 ||
           layers.type == 0x88cc || (layers.pppoe != 0 && layers.word(layers.pppoe + 6) >= 0x8000);
  }
  if (layers.protocol == kUdp) {
    const unsigned lower = layers.is_ipv4 ? 67 : 546;
    return layers.is_whole && layers.word(layers.transport) - lower < 2 &&
           layers.word(layers.transport + 2) - lower < 2;
  }
  const unsigned type = layers.octet(layers.transport);
  const bool is_mld_or_nd =
      layers.protocol == kIcmpv6 && ((type >= 130 && type <= 137) || type == 143);
  return layers.is_whole && (layers.is_ipv4 ? layers.protocol == kIgmp : is_mld_or_nd);
}

}  // namespace rwgate::fuzz
