#include "nat/icmp_error.h"

#include <algorithm>
#include <array>
#include <optional>

#include "net/compose.h"

namespace rwgate::nat {
namespace {

using wire::Icmp;

// The codes of a Destination Unreachable (RFC 1812, 5.2.7.1; RFC 4443, 3.1).
namespace unreachable4 {
constexpr std::uint8_t kHost = 1;
constexpr std::uint8_t kProtocol = 2;
constexpr std::uint8_t kPort = 3;
constexpr std::uint8_t kNetworkProhibited = 9;
constexpr std::uint8_t kHostProhibited = 10;
constexpr std::uint8_t kHostForTos = 12;
constexpr std::uint8_t kProhibited = 13;
constexpr std::uint8_t kPrecedenceCutoff = 15;
}  // namespace unreachable4

namespace unreachable6 {
constexpr std::uint8_t kNoRoute = 0;
constexpr std::uint8_t kProhibited = 1;
constexpr std::uint8_t kBeyondScope = 2;
constexpr std::uint8_t kAddress = 3;
constexpr std::uint8_t kPort = 4;
}  // namespace unreachable6

// Those of a Parameter Problem.
constexpr std::uint8_t kBadField = 0;
constexpr std::uint8_t kUnknownNextHeader6 = 1;
constexpr std::uint8_t kBadLength4 = 2;

Icmp icmp(std::uint8_t type, std::uint8_t code, std::uint32_t rest = 0) {
  return {type, code, wire::be16(0), wire::Be32(rest)};
}

// The same field in each version's header, for a Parameter Problem's pointer.
struct Field {
  std::uint8_t ipv4_first, ipv4_last, ipv6_first, ipv6_last;
};
constexpr auto kFields = std::to_array<Field>({{0, 0, 0, 0},
                                               {1, 1, 1, 1},
                                               {2, 3, 4, 5},
                                               {8, 8, 7, 7},
                                               {9, 9, 6, 6},
                                               {12, 15, 8, 23},
                                               {16, 19, 24, 39}});

std::optional<Icmp> unreachable_to_ipv6(const Icmp& given) {
  switch (given.code) {
    case unreachable4::kProtocol:
      return icmp(Icmp::kParameterProblem6, kUnknownNextHeader6, offsetof(wire::Ipv6, next_header));
    case unreachable4::kPort:
      return icmp(Icmp::kUnreachable6, unreachable6::kPort);
    case Icmp::kFragmentationNeeded:
      return icmp(Icmp::kTooBig6, 0,
                  std::max<std::uint32_t>((given.rest.value() & 0xffff) + kHeaderGrowth,
                                          net::kLeastIpv6Mtu));
    case unreachable4::kNetworkProhibited:
    case unreachable4::kHostProhibited:
    case unreachable4::kProhibited:
    case unreachable4::kPrecedenceCutoff:
      return icmp(Icmp::kUnreachable6, unreachable6::kProhibited);
    default:
      return given.code <= unreachable4::kHostForTos
                 ? std::optional(icmp(Icmp::kUnreachable6, unreachable6::kNoRoute))
                 : std::nullopt;
  }
}

std::optional<Icmp> unreachable_to_ipv4(const Icmp& given) {
  switch (given.code) {
    case unreachable6::kNoRoute:
    case unreachable6::kBeyondScope:
    case unreachable6::kAddress:
      return icmp(Icmp::kUnreachable4, unreachable4::kHost);
    case unreachable6::kProhibited:
      return icmp(Icmp::kUnreachable4, unreachable4::kHostProhibited);
    case unreachable6::kPort:
      return icmp(Icmp::kUnreachable4, unreachable4::kPort);
    default:
      return std::nullopt;
  }
}

std::optional<Icmp> to_ipv6(const Icmp& given) {
  if (given.type == Icmp::kUnreachable4) {
    return unreachable_to_ipv6(given);
  }
  if (given.type == Icmp::kTimeExceeded4) {
    return icmp(Icmp::kTimeExceeded6, given.code);
  }
  const std::uint32_t pointer = given.rest.value() >> 24;
  for (const Field& field : kFields) {
    if ((given.code == kBadField || given.code == kBadLength4) && pointer >= field.ipv4_first &&
        pointer <= field.ipv4_last) {
      return icmp(Icmp::kParameterProblem6, kBadField, field.ipv6_first);
    }
  }
  return std::nullopt;
}

std::optional<Icmp> to_ipv4(const Icmp& given, bool quotes_fragment) {
  const std::uint32_t rest = given.rest.value();
  if (given.type == Icmp::kUnreachable6) {
    return unreachable_to_ipv4(given);
  }
  if (given.type == Icmp::kTooBig6) {
    const auto growth = static_cast<std::uint32_t>(quotes_fragment ? kMostGrowth : kHeaderGrowth);
    return icmp(Icmp::kUnreachable4, Icmp::kFragmentationNeeded,
                std::clamp<std::uint32_t>(rest, net::kLeastIpv6Mtu, 0xffff) - growth);
  }
  if (given.type == Icmp::kTimeExceeded6) {
    return icmp(Icmp::kTimeExceeded4, given.code);
  }
  if (given.code == kUnknownNextHeader6) {
    return icmp(Icmp::kUnreachable4, unreachable4::kProtocol);
  }
  for (const Field& field : kFields) {
    if (given.code == kBadField && rest >= field.ipv6_first && rest <= field.ipv6_last) {
      return icmp(Icmp::kParameterProblem4, kBadField, std::uint32_t{field.ipv4_first} << 24);
    }
  }
  return std::nullopt;
}

template <net::Family F>
bool has_length(const Icmp& given) {
  return F == net::Family::kIpv4 || given.type == Icmp::kUnreachable6 ||
         given.type == Icmp::kTimeExceeded6;
}

// RFC 4884 gives the length in words, if extensions follow.
template <net::Family F>
std::size_t longest_quotation(const Icmp& given) {
  const std::uint32_t rest = given.rest.value();
  const std::size_t length = F == net::Family::kIpv4 ? (rest >> 16 & 0xff) * 4 : (rest >> 24) * 8;
  return has_length<F>(given) && length != 0 ? std::min(length, net::kLeastIpv6Mtu)
                                             : net::kLeastIpv6Mtu;
}

}  // namespace

template <net::Family F>
std::size_t translate_icmp_error(const net::Datagram<F>& error, const net::Datagram<F>& quoted,
                                 const Rewrite& reply, const net::Address& reporter,
                                 wire::Bytes room) {
  const wire::Bytes message = error.bytes.subspan(error.transport);
  if (!net::icmp_checksum_is_valid(message, net::address_from<F>(error.ip().source),
                                   net::address_from<F>(error.ip().destination))) {
    return 0;
  }
  const Icmp& given = wire::view<Icmp>(message);
  std::optional<Icmp> header = given;
  if (reporter.family != F) {
    header = F == net::Family::kIpv4 ? to_ipv6(given) : to_ipv4(given, !quoted.fragment.is_whole());
  } else if (F == net::Family::kIpv4) {
    header->rest = wire::Be32(given.rest.value() & 0xff00'ffff);  // RFC 4884's length.
  } else if (has_length<F>(given)) {
    header->rest = wire::Be32(0);
  }

  // Without what follows the quoted packet, such as RFC 4884's extensions.
  std::array<std::uint8_t, kMostGrowth + net::kLeastIpv6Mtu> scratch;
  net::Datagram<F> copy = quoted;
  copy.bytes = wire::Bytes(scratch).subspan(
      kMostGrowth,
      std::min({quoted.bytes.size(), quoted.ip().packet_length(), longest_quotation<F>(given)}));
  if (!header || copy.bytes.size() < copy.payload) {
    return 0;
  }
  std::ranges::copy(quoted.bytes.first(copy.bytes.size()), copy.bytes.begin());
  const wire::Bytes restored = rewrite(copy, {reply.destination, reply.source, reply.echo_id});
  if (restored.empty()) {
    return 0;
  }
  return net::write_icmp_error(room, {reporter, reply.destination.address}, *header, restored);
}

template std::size_t translate_icmp_error(const net::Datagram<net::Family::kIpv4>&,
                                          const net::Datagram<net::Family::kIpv4>&, const Rewrite&,
                                          const net::Address&, wire::Bytes);
template std::size_t translate_icmp_error(const net::Datagram<net::Family::kIpv6>&,
                                          const net::Datagram<net::Family::kIpv6>&, const Rewrite&,
                                          const net::Address&, wire::Bytes);

}  // namespace rwgate::nat
