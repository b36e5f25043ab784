// Payloads that several targets take as seeds.
#pragma once

#include <string>

#include "tests/support/frames.h"

namespace rwgate::fuzz {

// With a lease time, a requested address and a circuit id.
inline test::Octets dhcp_message(std::uint8_t type) {
  using test::Octets;
  const bool is_reply = type == 2 || type == 5 || type == 6;
  const Octets host = test::address(test::kS);
  return test::join({{is_reply ? std::uint8_t{2} : std::uint8_t{1}, 1, 6, 0},
                     test::be32(77),
                     Octets(4),
                     is_reply ? Octets(4) : host,
                     is_reply ? host : Octets(4),
                     Octets(8),
                     {2, 0, 0, 0, 0, 1},
                     Octets(10 + 64 + 128),
                     test::be32(0x63825363),
                     {53, 1, type, 51, 4, 0, 0, 0, 100, 52, 1, 3, 50, 4},
                     host,
                     {82, 6, 1, 4, 'l', 'i', 'n', 'e', 255}});
}

inline std::string client_hello(const std::string& name) {
  const auto sized = [](std::size_t width, const std::string& body) {
    const test::Octets size = test::be32(static_cast<std::uint32_t>(body.size()));
    return std::string(size.end() - static_cast<std::ptrdiff_t>(width), size.end()) + body;
  };
  const std::string extension = std::string(2, '\0') + sized(2, sized(2, '\0' + sized(2, name)));
  const std::string body = "\3\3" + std::string(32, 'r') + sized(1, "id") + sized(2, "\x13\1") +
                           sized(1, std::string(1, '\0')) + sized(2, extension);
  return "\x16\3\1" + sized(2, '\1' + sized(3, body));
}

inline test::Octets tcp_segment(std::uint16_t from, std::uint16_t to, std::uint8_t flags,
                                std::uint32_t sequence, std::uint32_t acknowledged,
                                const std::string& data = "") {
  using test::be16;
  using test::be32;
  return test::join({be16(from),
                     be16(to),
                     be32(sequence),
                     be32(acknowledged),
                     {0x70, flags},
                     be16(60000),
                     be32(0),
                     {2, 4, 5, 180, 1, 3, 3, 2},
                     {data.begin(), data.end()}});
}

}  // namespace rwgate::fuzz
