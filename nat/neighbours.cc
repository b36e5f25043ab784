#include "nat/neighbours.h"

#include "net/compose.h"

namespace rwgate::nat {

std::size_t answer_arp(wire::Bytes request, const Pool& pool, wire::Bytes room) {
  const wire::Arp& asked = wire::view<wire::Arp>(request);
  if (!pool.answer_with || asked.operation.value() != wire::Arp::kRequest ||
      !pool.has(net::address_from<net::Family::kIpv4>(asked.target_ip))) {
    return 0;
  }
  wire::Arp answer = asked;
  answer.operation = wire::Be16(wire::Arp::kReply);
  answer.sender_mac = *pool.answer_with;
  answer.sender_ip = asked.target_ip;
  answer.target_mac = asked.sender_mac;
  answer.target_ip = asked.sender_ip;
  wire::view<wire::Arp>(room) = answer;
  return sizeof answer;
}

std::size_t answer_solicitation(const net::Datagram<net::Family::kIpv6>& solicitation,
                                const Pool& pool, wire::Bytes room) {
  constexpr std::uint8_t kSolicitation = 135;
  constexpr std::uint8_t kAdvertisement = 136;
  constexpr std::uint32_t kSolicitedOverride = 0x6000'0000;
  constexpr std::uint8_t kTargetLinkAddress = 2;
  struct Question {
    wire::Icmp icmp;
    std::array<std::uint8_t, 16> target;
  };
  struct Answer {
    Question head;
    std::uint8_t option;
    std::uint8_t option_words;
    wire::Mac mac;
  };
  const auto* const asked = wire::find<Question>(solicitation.bytes, solicitation.transport);
  if (!pool.answer_with || asked == nullptr || asked->icmp.type != kSolicitation) {
    return 0;
  }
  const net::IpHeader header{
      .source = net::address_from<net::Family::kIpv6>(asked->target),
      .destination = net::address_from<net::Family::kIpv6>(solicitation.ip().source),
      .protocol = wire::protocol::kIcmpv6,
      .ttl = 255};
  if (!pool.has(header.source) || header.destination == net::Address{net::Family::kIpv6}) {
    return 0;
  }
  header.write(room.data(), sizeof(Answer));
  const wire::Bytes message = room.subspan(header.size(), sizeof(Answer));
  wire::view<Answer>(message) = {
      {{kAdvertisement, 0, wire::be16(0), wire::Be32(kSolicitedOverride)}, asked->target},
      kTargetLinkAddress,
      1,
      *pool.answer_with};
  net::finish_icmp(message, header.source, header.destination);
  return header.size() + message.size();
}

}  // namespace rwgate::nat
